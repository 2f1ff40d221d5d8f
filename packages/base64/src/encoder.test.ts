import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cutAt, cuts, randomBytes } from "../../../test/codecs/arbitraries.js";
import { everySplit, feed } from "../../../test/support/splits.js";
import { Encoder, encode, encodedLength, encodeInto } from "./encoder.ts";
import { WINDOW } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

const bytes = fc.uint8Array({ maxLength: 400, size: "max" });
const options = fc.record({
  crlf: fc.boolean(),
  lineLength: fc.constantFrom(4, 8, 12, 64, 76, 996, Infinity),
});

function model(input, { crlf = true, lineLength = 76 } = {}) {
  const line = new RegExp(lineLength === Infinity ? ".+" : `.{1,${lineLength}}`, "g");
  return (Buffer.from(input).toString("base64").match(line) ?? []).join(crlf ? "\r\n" : "\n");
}

describe.each([
  ["JavaScript", scriptKernel()],
  ["WebAssembly", simdKernel()],
])("in %s", (_name, kernel) => {
  const run = (chunks, settings) => feed(new Encoder(settings, () => kernel), chunks).toString();

  test.each([
    ["", ""],
    ["f", "Zg=="],
    ["fo", "Zm8="],
    ["foobar", "Zm9vYmFy"],
    ["\0".repeat(57), "A".repeat(76)],
    ["\0".repeat(58), `${"A".repeat(76)}\r\nAA==`],
  ])("case %# is the same wherever the chunks split", (input, expected) => {
    for (const chunks of everySplit(input)) expect(run(chunks)).toBe(expected);
  });

  test("any input and chunking gives Node's Base64, cut into lines", () => {
    const property = fc.property(bytes, options, cuts, (input, settings, places) => {
      expect(run(cutAt(input, places), settings)).toBe(model(input, settings));
    });
    fc.assert(property, { numRuns: 1000 });
  });

  test.each([4, 64, 76, Infinity])("many windows make lines of %d", (lineLength) => {
    const input = randomBytes(3 * WINDOW + 1);
    expect(run([input], { lineLength }) === model(input, { lineLength })).toBe(true);
  });
});

test("encodeInto writes encodedLength bytes of what encode gives, and no more", () => {
  const property = fc.property(bytes, options, (input, settings) => {
    const length = encodedLength(input.length, settings);
    const target = Buffer.alloc(length + 2, "*");
    expect(encodeInto(input, target.subarray(1), settings)).toBe(length);
    expect(target.toString()).toBe(`*${encode(input, settings)}*`);
  });
  fc.assert(property);
});

test("a target that is too small is refused", () => {
  expect(() => encodeInto("a", Buffer.alloc(3))).toThrow("3 bytes of 4");
});

test.each([0, -4, 70, 1000, Number.NaN])("a lineLength of %d is refused", (lineLength) => {
  expect(() => encode("", { lineLength })).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
});

test("a chunk is the caller's to reuse", () => {
  const codec = new Encoder();
  const chunk = Buffer.from("é");
  codec.push(chunk);
  chunk.fill(0);
  expect(codec.end().toString()).toBe("w6k=");
});
