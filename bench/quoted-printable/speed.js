import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { decode, encode } from "@postwire/quoted-printable";
import * as libqp from "libqp";
import { run } from "../../test/support/processes.js";
import { missing } from "../../test/support/requirements.js";
import { chunksOf } from "../../test/support/splits.js";
import { inputOf } from "../support/codec-inputs.js";
import { speedsOf } from "../support/codec-race.js";

const C_PEERS = [
  ["Perl", "perl", "perl.pl"],
  ["Python", "python3", "python.py"],
].filter(([, program]) => !missing(program));

/** The MB/s of each contender, as `{ encode, decode }`, on `bytes` of input cut into samples of `size`. */
export async function measure(kind, bytes, size, folder) {
  const input = inputOf(kind, bytes);
  const samples = chunksOf(input, size);
  const plain = samples.at(-1);
  const options = { binary: kind === "random" };
  const encoded = samples.map((sample) => encode(sample, options));
  const speeds = {
    encode: await speedsOf(
      {
        Postwire: { inputs: samples, convert: (sample) => encode(sample, options) },
        libqp: { inputs: samples, convert: (sample) => libqp.wrap(libqp.encode(sample), 76) },
      },
      bytes,
      (result) => decode(result).equals(plain),
      5,
    ),
    decode: await speedsOf(
      {
        Postwire: { inputs: encoded, convert: (sample) => decode(sample) },
        libqp: { inputs: encoded.map(String), convert: (sample) => libqp.decode(sample) },
      },
      bytes,
      (result) => result.equals(plain),
      5,
    ),
  };

  const path = join(folder, "input");
  writeFileSync(path, input);
  for (const [name, program, script] of C_PEERS) {
    const args = [
      fileURLToPath(new URL(script, import.meta.url)),
      path,
      size,
      options.binary ? "binary" : "text",
    ];
    const { status, stdout, stderr } = await run(program, args);
    if (status !== 0) throw new Error(`${script} failed: ${stderr}`);
    [speeds.encode[name], speeds.decode[name]] = stdout.split(" ").map((seconds) => bytes / seconds / 1e6);
  }
  return speeds;
}
