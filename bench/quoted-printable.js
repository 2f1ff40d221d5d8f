import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { encode } from "@postwire/quoted-printable";
import { postwire, run } from "../test/support/processes.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { measure } from "./quoted-printable/speed.js";
import { inputOf, KINDS } from "./support/codec-inputs.js";
import { cellsOf, verdict } from "./support/codec-race.js";
import { printTable, race } from "./support/measure.js";
import { streamRow } from "./support/stream-memory.js";

const MEGABYTE = 2 ** 20;
const fastest = (speeds) => verdict(speeds.Postwire === Math.max(...Object.values(speeds)));

async function printSpeeds(title, bytes, size, folder, marksOf) {
  const rows = [];
  for (const kind of KINDS) {
    for (const [job, speeds] of Object.entries(await measure(kind, bytes, size, folder))) {
      rows.push({ Job: `${job} ${kind}`, ...cellsOf(speeds), ...marksOf(speeds) });
    }
  }
  printTable(title, rows);
}

async function printStartUp(folder) {
  const path = join(folder, "small.txt");
  const text = inputOf("prose", 1024);
  writeFileSync(path, text);
  // Loading extra certificates would slow both alike, and flatter the ratio.
  const env = { NODE_EXTRA_CA_CERTS: undefined };
  const { node, command } = await race(
    {
      node: () => run(process.execPath, ["-e", "0"], { env }),
      command: () => postwire(["qp", "encode", path], { env }),
    },
    {
      rounds: 31,
      after(name, { bytes }) {
        if (name === "command" && !bytes.equals(encode(text)))
          throw new Error("The command's output is wrong.");
      },
    },
  );
  printTable("Start-up, ms", [
    {
      "postwire qp encode, 1 KB": command.toFixed(1),
      "node -e 0": node.toFixed(1),
      Ratio: (command / node).toFixed(2),
      "Under 2": verdict(command < 2 * node),
    },
  ]);
}

const folder = makeFolder();
try {
  await printStartUp(folder);
  await printSpeeds(
    "Quoted-printable, 8 MB: MB/s of plain data",
    8 * MEGABYTE,
    8 * MEGABYTE,
    folder,
    (speeds) => ({
      "6× libqp": verdict(speeds.Postwire >= 6 * speeds.libqp),
      "10× libqp": verdict(speeds.Postwire >= 10 * speeds.libqp),
      Fastest: fastest(speeds),
    }),
  );
  await printSpeeds(
    "Quoted-printable, 1 KB inputs: MB/s of plain data",
    4 * MEGABYTE,
    1024,
    folder,
    (speeds) => ({
      Fastest: fastest(speeds),
    }),
  );
} finally {
  removeFolder(folder);
}

printTable("Streaming 1 GB through postwire qp", [
  await streamRow(["qp", "encode", "--binary"], "random bytes", { unit: inputOf("random", MEGABYTE) }),
  await streamRow(["qp", "encode"], "one line", { unit: "x" }),
  await streamRow(["qp", "encode"], "blanks", { unit: " " }),
  await streamRow(["qp", "decode"], "CJK", { unit: encode(inputOf("CJK", MEGABYTE)) }),
  await streamRow(["qp", "decode"], "one line", { unit: "x" }),
  await streamRow(["qp", "decode"], "blanks", { unit: " ", status: 65 }),
  await streamRow(["qp", "decode", "--lenient"], "blanks", { unit: " " }),
]);
