import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { describe, expect, test } from "vitest";
import { InChannel, runCodec, toTransform, toTransformStream } from "./index.ts";

/** Gives each chunk back one call late, in upper case, and fails on "!" when it comes to it. */
function late() {
  let held = "";
  const swap = (next) => {
    if (held.includes("!")) throw new Error("bad byte");
    const output = Buffer.from(held.toUpperCase());
    held = next;
    return output;
  };
  return { push: (chunk) => swap(chunk.toString()), end: () => swap("") };
}

const streamOf = (pieces) => Readable.from(pieces.map((piece) => Buffer.from(piece)));

test("runCodec joins what push and end give", () => {
  const codec = { push: (chunk) => Buffer.from(chunk), end: () => Buffer.from(".") };
  expect(runCodec(codec, "é").toString()).toBe("é.");
});

describe.each(
  Object.entries({
    through: (pieces) => InChannel.from(streamOf(pieces)).through(late()).text(),
    toTransform: (pieces) => text(streamOf(pieces).pipe(toTransform(late()))),
    toTransformStream: (pieces) =>
      text(Readable.toWeb(streamOf(pieces)).pipeThrough(toTransformStream(late()))),
  }),
)("%s", (_name, convert) => {
  test("an empty output is no end, and what the codec held comes last", async () => {
    expect(await convert(["a", "b", "c"])).toBe("ABC");
  });

  test.each([[["!", "a"]], [["a", "!"]]])("a failure on %j rejects", async (pieces) => {
    await expect(convert(pieces)).rejects.toThrow("bad byte");
  });
});

test("a failure of the codec closes the source", async () => {
  const source = streamOf(["!", "a", "b"]);
  await expect(InChannel.from(source).through(late()).bytes()).rejects.toThrow("bad byte");
  expect(source.destroyed).toBe(true);
});

test("a source that fails never ends the codec", async () => {
  async function* cut() {
    yield Buffer.from("a");
    throw new Error("cut");
  }
  await expect(InChannel.from(cut()).through(late()).read()).rejects.toThrow("cut");
});
