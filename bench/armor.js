import { decode, encode } from "@postwire/armor";
import * as openpgp from "openpgp";
import { chunksOf } from "../test/support/splits.js";
import { inputOf, KINDS } from "./support/codec-inputs.js";
import { cellsOf, speedsOf, verdict } from "./support/codec-race.js";
import { printTable } from "./support/measure.js";
import { streamRow } from "./support/stream-memory.js";

const MEGABYTE = 2 ** 20;
const label = "PGP MESSAGE";

async function measure(samples, rounds) {
  const bytes = samples.length * samples[0].length;
  const plain = samples.at(-1);
  const armored = samples.map((sample) => encode(sample, { label }));
  const write = await speedsOf(
    {
      Postwire: { inputs: samples, convert: (sample) => encode(sample, { label }) },
      "OpenPGP.js": {
        inputs: samples,
        convert: (sample) => openpgp.armor(openpgp.enums.armor.message, sample, 0, 0, undefined, true),
      },
      "bare Buffer": { inputs: samples, convert: (sample) => sample.toString("base64") },
    },
    bytes,
    (result, name) => {
      if (name === "bare Buffer") return Buffer.from(result, "base64").equals(plain);
      const [{ data, checksum }] = decode(result, { verifyChecksum: true });
      return checksum && data.equals(plain);
    },
    rounds,
  );
  // Each gets the type that it reads best. OpenPGP.js skips the CRC, and Buffer gets one unwrapped line.
  const read = await speedsOf(
    {
      Postwire: { inputs: armored, convert: (text) => decode(text, { verifyChecksum: true })[0] },
      "OpenPGP.js": { inputs: armored.map(String), convert: (text) => openpgp.unarmor(text), awaited: true },
      "bare Buffer": {
        inputs: samples.map((sample) => sample.toString("base64")),
        convert: (text) => ({ data: Buffer.from(text, "base64") }),
      },
    },
    bytes,
    ({ data }) => plain.equals(data),
    rounds,
  );
  return Object.entries({ write, read });
}

const marks = { write: 4, read: 2.5 };
printTable(
  "Armor, 32 MB with its CRC: MB/s of plain data",
  (await measure([inputOf("random", 32 * MEGABYTE)], 5)).map(([job, speeds]) => ({
    Job: job,
    ...cellsOf(speeds),
    "Against OpenPGP.js": `${marks[job]}×: ${verdict(speeds.Postwire >= marks[job] * speeds["OpenPGP.js"])}`,
    "Half of bare Buffer": verdict(2 * speeds.Postwire >= speeds["bare Buffer"]),
  })),
);

const rows = [];
const inputs = KINDS.map((kind) => [`8 MB ${kind}`, [inputOf(kind, 8 * MEGABYTE)]]);
for (const [name, samples] of [...inputs, ["1 KB inputs", chunksOf(inputOf("random", 4 * MEGABYTE), 1024)]]) {
  for (const [job, speeds] of await measure(samples, 3)) {
    const ahead = verdict(speeds.Postwire >= speeds["OpenPGP.js"]);
    rows.push({ Job: `${job} ${name}`, ...cellsOf(speeds), "Ahead of OpenPGP.js": ahead });
  }
}
printTable("Armor, smaller inputs: MB/s of plain data", rows);

const block = { head: `-----BEGIN ${label}-----\n\n`, tail: `\n-----END ${label}-----\n` };
const signed = {
  head: "-----BEGIN PGP SIGNED MESSAGE-----\n\n",
  tail: `\n${encode("", { label: "PGP SIGNATURE" })}`,
};
printTable("Streaming 1 GB through postwire armor", [
  await streamRow(["armor", "encode", "--label", label], "random bytes", {
    unit: inputOf("random", MEGABYTE),
  }),
  await streamRow(["armor", "encode", "--label", "X", "--kind", "plain"], "blanks", { unit: " " }),
  await streamRow(["armor", "decode"], "one block", { ...block, unit: `${"Zm9v".repeat(16)}\n` }),
  await streamRow(["armor", "decode"], "a block of one line", { ...block, unit: "Zm9v" }),
  await streamRow(["armor", "decode"], "a block of blanks", { ...block, unit: " " }),
  await streamRow(["armor", "decode"], "signed text of one line", { ...signed, unit: "x" }),
  await streamRow(["armor", "decode"], "one header", {
    head: "-----BEGIN X-----\nA: ",
    unit: "x",
    status: 65,
  }),
  await streamRow(["armor", "list"], "blanks", { unit: " " }),
]);
