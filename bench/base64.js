import { decode, encode } from "@postwire/base64";
import * as libbase64 from "libbase64";
import { chunksOf } from "../test/support/splits.js";
import { inputOf, KINDS } from "./support/codec-inputs.js";
import { cellsOf, speedsOf, verdict } from "./support/codec-race.js";
import { printTable } from "./support/measure.js";

const BYTES = 8 * 2 ** 20;

async function rowsOf(kind, samples) {
  const encoded = samples.map((sample) => encode(sample));
  const plain = samples.at(-1);
  const writing = await speedsOf(
    {
      Postwire: { inputs: samples, convert: (input) => encode(input) },
      libbase64: { inputs: samples, convert: (input) => libbase64.wrap(libbase64.encode(input), 76) },
      "bare Buffer": { inputs: samples, convert: (input) => input.toString("base64") },
    },
    BYTES,
    (result) => Buffer.from(result.toString(), "base64").equals(plain),
  );
  // Each gets the type that it reads best: bytes for Postwire, strings for the others.
  // Files and sockets give bytes, so libbase64 is timed from those too.
  const strings = encoded.map((bytes) => bytes.toString());
  const reading = await speedsOf(
    {
      Postwire: { inputs: encoded, convert: (input) => decode(input) },
      libbase64: { inputs: strings, convert: (input) => libbase64.decode(input) },
      "libbase64 from bytes": {
        inputs: encoded,
        convert: (input) => libbase64.decode(input.toString("latin1")),
      },
      "bare Buffer": { inputs: strings, convert: (input) => Buffer.from(input, "base64") },
    },
    BYTES,
    (result) => result.equals(plain),
  );
  return Object.entries({ decode: reading, encode: writing }).map(([job, speeds]) => ({
    Job: `${job} ${kind}`,
    ...cellsOf(speeds),
    "Ahead of libbase64": verdict(speeds.Postwire >= speeds.libbase64),
  }));
}

const large = [];
for (const kind of KINDS) large.push(...(await rowsOf(kind, [inputOf(kind, BYTES)])));
printTable("Base64, 8 MB: MB/s (bare Buffer neither wraps lines nor checks)", large);
printTable("Base64, 1 KB inputs: MB/s", await rowsOf("random", chunksOf(inputOf("random", BYTES), 1024)));
