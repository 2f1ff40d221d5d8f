// For scripts that stand between a client and OpenSSH's SFTP server.
export const number = (value) => Buffer.from(value.toString(16).padStart(8, "0"), "hex");
export const counted = (bytes) => Buffer.concat([number(Buffer.byteLength(bytes)), Buffer.from(bytes)]);

export function onPackets(stream, take) {
  let held = Buffer.alloc(0);
  stream.on("data", (chunk) => {
    held = Buffer.concat([held, chunk]);
    while (held.length >= 4 && held.length >= 4 + held.readUInt32BE()) {
      const length = 4 + held.readUInt32BE();
      take(held.subarray(0, length));
      held = held.subarray(length);
    }
  });
}
