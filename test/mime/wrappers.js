// Writers of the wrappers that `unwrap` opens.

export const bytesOf = (...pieces) =>
  Buffer.concat(
    pieces.flat().map((piece) => (typeof piece === "string" ? Buffer.from(piece, "latin1") : piece)),
  );
const uint16 = (value) => Buffer.from([value, value >> 8]);
export const uint32 = (value) => bytesOf(uint16(value), uint16(value >>> 16));
const sized = (value) => bytesOf(uint32(value.length), value, Buffer.alloc(-value.length & 3));

/** A part of this type, in Base64. */
export const partOf = (type, bytes) =>
  `Content-Type: ${type}\r\nContent-Transfer-Encoding: base64\r\n\r\n${bytes.toString("base64")}`;
export const winmail = (bytes) => partOf('application/ms-tnef; name="winmail.dat"', bytes);

export function attribute(name, content, level = 2) {
  const value = bytesOf(content);
  const sum = value.reduce((total, byte) => total + byte, 0);
  return bytesOf(Buffer.from([level]), uint16(name), uint16(6), uint32(value.length), value, uint16(sum));
}

/** Properties by number: a string is Unicode, a number an integer, and `{ object }` an object. */
export function properties(values) {
  const written = Object.entries(values).map(([id, value]) => {
    if (typeof value === "number") return bytesOf(uint16(3), uint16(id), uint32(value));
    const [type, bytes] =
      typeof value === "string"
        ? [0x1f, Buffer.from(`${value}\0`, "utf16le")]
        : value.object
          ? [0x0d, bytesOf(Buffer.alloc(16), value.object)]
          : [0x102, value];
    return bytesOf(uint16(type), uint16(id), uint32(1), sized(bytes));
  });
  // First comes one with a name and two values, as Outlook writes many.
  const named = bytesOf(
    uint16(0x101e),
    uint16(0x8001),
    Buffer.alloc(16),
    uint32(1),
    sized(bytesOf("n\0\0\0")),
  );
  return bytesOf(
    uint32(written.length + 1),
    named,
    uint32(2),
    sized(bytesOf("a\0")),
    sized(bytesOf("bcdef\0")),
    written,
  );
}

export const tnef = (...attributes) => bytesOf(uint32(0x223e9f78), uint16(1), ...attributes);
export const body = (values) => attribute(0x9003, properties(values), 1);
export const file = (title, data, values) => [
  attribute(0x9002, Buffer.alloc(14)),
  attribute(0x8010, `${title}\0`),
  ...(data === undefined ? [] : [attribute(0x800f, data)]),
  ...(values ? [attribute(0x9005, properties(values))] : []),
];

/** Compressed RTF around runs that are already made. */
export function lzfu(runs, size) {
  let crc = 0;
  for (const byte of runs) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return bytesOf(uint32(runs.length + 12), uint32(size), "LZFu", uint32(crc), runs);
}

export const storedRtf = (rtf) =>
  bytesOf(uint32(rtf.length + 12), uint32(rtf.length), "MELA", uint32(0), rtf);

/** SignedData with no signer, as a mailer that streams writes it. */
export function streamedSignedData(content) {
  const open = (tag, ...members) => bytesOf(`${tag}\x80`, ...members, "\0\0");
  const identifier = (last) => `\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07${last}`;
  const pieces = content
    .match(/.{1,100}/gs)
    .map((piece) => `\x04${String.fromCharCode(piece.length)}${piece}`);
  const data = open("\x30", identifier("\x01"), open("\xa0", open("\x24", pieces)));
  return open("\x30", identifier("\x02"), open("\xa0", open("\x30", "\x02\x01\x01\x31\0", data, "\x31\0")));
}
export const signed = (bytes) =>
  partOf("application/pkcs7-mime; smime-type=signed-data; name=smime.p7m", bytes);
