// OpenSSH's SFTP server, with a plain rename that replaces its target, as that of SFTPGo does.
// The arguments name extensions that it does not offer.
import { spawn } from "node:child_process";
import { counted, onPackets } from "./sftp-relay.js";

const [RENAME, EXTENDED] = [18, 200];
const denied = process.argv.length > 2 ? ["-P", process.argv.slice(2).join()] : [];
const server = spawn("/usr/lib/openssh/sftp-server", denied, { stdio: ["pipe", "inherit", "inherit"] });

onPackets(process.stdin, (packet) => {
  const fields = [
    Buffer.of(EXTENDED),
    packet.subarray(5, 9),
    counted("posix-rename@openssh.com"),
    packet.subarray(9),
  ];
  server.stdin.write(packet[4] === RENAME ? counted(Buffer.concat(fields)) : packet);
});
process.stdin.on("end", () => server.stdin.end());
