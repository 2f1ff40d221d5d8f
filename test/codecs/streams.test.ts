import { Readable } from "node:stream";
import * as armor from "@postwire/armor";
import * as base64 from "@postwire/base64";
import { InChannel, toTransform, toTransformStream } from "@postwire/channel";
import * as qp from "@postwire/quoted-printable";
import { describe, expect, test } from "vitest";
import { chunksOf } from "../support/splits.js";
import { randomBytes } from "./arbitraries.js";

const DATA = randomBytes(100_000);

describe.each([
  ["a channel", (chunks, codec) => InChannel.from(chunks).through(codec)],
  ["a Node stream", (chunks, codec) => Readable.from(chunks).pipe(toTransform(codec))],
  [
    "a web stream",
    (chunks, codec) => Readable.toWeb(Readable.from(chunks)).pipeThrough(toTransformStream(codec)),
  ],
])("through %s", (_way, connect) => {
  const convert = (input, codec) => InChannel.from(connect(chunksOf(input, 7001), codec)).bytes();

  test.each([
    ["Base64", base64, {}],
    ["quoted-printable", qp, { binary: true }],
    ["armor", armor, { label: "PGP MESSAGE" }],
  ])("%s is written as in one call", async (_name, format, options) => {
    expect((await convert(DATA, format.encoder(options))).equals(format.encode(DATA, options))).toBe(true);
  });

  test.each([
    ["Base64", base64],
    ["quoted-printable", qp],
  ])("%s is read, and a fault has its offset in the whole input", async (_name, format) => {
    const encoded = format.encode(DATA.subarray(1), { binary: true });
    expect((await convert(encoded, format.decoder())).equals(DATA.subarray(1))).toBe(true);
    const damaged = Buffer.concat([encoded, Buffer.from("=?")]);
    await expect(convert(damaged, format.decoder())).rejects.toMatchObject({ offset: encoded.length });
  });
});
