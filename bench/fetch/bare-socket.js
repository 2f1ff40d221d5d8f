// The floor: a Node process that asks for every message at once and throws the bytes away.
import { readFileSync } from "node:fs";
import { connect } from "node:tls";

const [port, caFile, user, count] = process.argv.slice(2);
const socket = connect({ host: "localhost", port: Number(port), ca: readFileSync(caFile) });
const commands = Array.from({ length: Number(count) }, (_, index) => `RETR ${index + 1}\r\n`).join("");
const steps = [
  `AUTH PLAIN ${btoa(`\0${user}\0${process.env.POSTWIRE_PASSWORD}`)}\r\n`,
  `${commands}QUIT\r\n`,
];
let bytes = 0;
socket.setNoDelay().on("data", (chunk) => {
  bytes += chunk.length;
  if (steps.length > 0) socket.write(steps.shift());
});
socket.on("end", () => console.log(bytes));
