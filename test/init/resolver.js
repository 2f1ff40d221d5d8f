import { createSocket } from "node:dgram";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { testFolder } from "../support/test-folder.js";

const HEADER_BYTES = 12;
const words = (...numbers) => Buffer.from(Uint16Array.from(numbers).buffer).swap16();
const encodeName = (name) =>
  Buffer.from(
    `${name
      .split(".")
      .filter(Boolean)
      .map((label) => String.fromCharCode(label.length) + label)
      .join("")}\0`,
    "latin1",
  );

function answer(query, records) {
  const labels = [];
  let at = HEADER_BYTES;
  for (; query[at] > 0; at += query[at] + 1)
    labels.push(query.toString("latin1", at + 1, at + 1 + query[at]));
  const found = records[labels.join(".")] ?? [];
  const answers = found.map(({ priority = 0, port, name }) => {
    const data = Buffer.concat([words(priority, 0, port), encodeName(name)]);
    // The name is a pointer to the question's. Then come the type SRV, the class, the lifetime and the length.
    return Buffer.concat([words(0xc000 + HEADER_BYTES, 33, 1, 0, 60, data.length), data]);
  });
  const header = words(query.readUInt16BE(0), found.length > 0 ? 0x8180 : 0x8183, 1, found.length, 0, 0);
  return Buffer.concat([header, query.subarray(HEADER_BYTES, at + 5), ...answers]);
}

/** Answers SRV queries on loopback from `{ name: [{ priority, port, name }] }`. Gives the environment that makes Node ask it. */
export async function startResolver(records) {
  const socket = createSocket("udp4").on("message", (query, { port }) =>
    socket.send(answer(query, records), port, "127.0.0.1"),
  );
  await once(socket.bind(0, "127.0.0.1"), "listening");
  onTestFinished(() => void socket.close());
  const preload = join(testFolder(), "resolver.cjs");
  writeFileSync(preload, `require("node:dns").setServers(["127.0.0.1:${socket.address().port}"]);`);
  return { NODE_OPTIONS: `--require "${preload}"` };
}
