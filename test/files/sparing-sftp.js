// OpenSSH's SFTP server, made to list one name in each reply, with "." and ".." first, and to report an
// I/O error when a directory is synced. It serves one listing at a time.
import { spawn } from "node:child_process";
import { readdirSync, statSync } from "node:fs";

import { counted, number, onPackets } from "./sftp-relay.js";

const [OPEN, OPENDIR, READDIR, STATUS, NAME, EXTENDED] = [3, 11, 12, 101, 104, 200];
const [END_OF_FILE, FAILURE, HAS_MODE] = [1, 4, 4];
const server = spawn("/usr/lib/openssh/sftp-server", { stdio: ["pipe", "pipe", "inherit"] });

let names = [];
let openedDirectory = false;
onPackets(server.stdout, (packet) => process.stdout.write(packet));
onPackets(process.stdin, (packet) => {
  const type = packet[4];
  const text = packet.length > 13 ? packet.toString("utf8", 13, 13 + packet.readUInt32BE(9)) : "";
  const reply = (kind, ...fields) =>
    process.stdout.write(counted(Buffer.concat([Buffer.of(kind), packet.subarray(5, 9), ...fields])));
  if (type === OPENDIR) names = [".", "..", ...readdirSync(text)];
  if (type === OPEN) openedDirectory = statSync(text, { throwIfNoEntry: false })?.isDirectory();
  if (type === EXTENDED && text === "fsync@openssh.com" && openedDirectory) reply(STATUS, number(FAILURE));
  else if (type !== READDIR) server.stdin.write(packet);
  else if (names.length === 0) reply(STATUS, number(END_OF_FILE));
  else reply(NAME, number(1), counted(names.shift()), counted(""), number(HAS_MODE), number(0o100644));
});
process.stdin.on("end", () => server.stdin.end());
