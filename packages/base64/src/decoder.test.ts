import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cutAt, cuts, outcomeOf, randomBytes, textOf } from "../../../test/codecs/arbitraries.js";
import { everySplit, feed } from "../../../test/support/splits.js";
import { Decoder, decode } from "./decoder.ts";
import { encode } from "./encoder.ts";
import { WINDOW } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

const script = scriptKernel();
const simd = simdKernel();
const damaged = textOf([
  "Zm9v",
  "QUJD+/90abcdwxyz",
  "Z",
  "/",
  "=",
  "==",
  "\r\n",
  "\n",
  " ",
  "-",
  "\xff",
  "\0",
]);

function lenientModel(input) {
  const pieces = input
    .toString("latin1")
    .replace(/[^A-Za-z0-9+/=]/g, "")
    .split("=");
  return pieces.map((piece) => Buffer.from(piece, "base64").toString("latin1")).join("");
}

describe.each([
  ["JavaScript", script],
  ["WebAssembly", simd],
])("in %s", (_name, kernel) => {
  const run = (chunks, settings) => outcomeOf(() => feed(new Decoder(settings, () => kernel), chunks));

  test("white space may stand anywhere, wherever the chunks split", () => {
    for (const chunks of everySplit(" Zm\t9v\r\nY\ng= \r\n=\n")) expect(run(chunks)).toBe("foob");
  });

  test.each([
    ["YQ==\r\nYg==", "BASE64_BAD_PADDING", 6, "ab"],
    ["YQ=Yg==", "BASE64_BAD_PADDING", 3, "ab"],
    ["YQ===", "BASE64_BAD_PADDING", 4, "a"],
    ["Zm9v=", "BASE64_BAD_PADDING", 4, "foo"],
    ["Zm9vY=", "BASE64_BAD_PADDING", 5, "foo"],
    ["Zm*9v", "BASE64_BAD_CHARACTER", 2, "foo"],
    ["Zm9v-_", "BASE64_BAD_CHARACTER", 4, "foo"],
    ["YQ==!", "BASE64_BAD_CHARACTER", 4, "a"],
    ["Zm9vYg", "BASE64_TRUNCATED", 6, "foob"],
    ["YQ=", "BASE64_TRUNCATED", 3, "a"],
  ])("%j is %s at offset %i, and %j when lenient", (input, code, offset, lenient) => {
    for (const chunks of everySplit(input)) {
      expect(run(chunks)).toEqual({ code, offset });
      expect(run(chunks, { lenient: true })).toBe(lenient);
    }
  });

  test("only the alphabet and white space pass", () => {
    for (let byte = 0; byte < 256; byte++) {
      const character = String.fromCharCode(byte);
      const input = Buffer.from(`AAAAA${character}AA`, "latin1");
      const fault = /[ \t\r\n]/.test(character) ? 8 : 5;
      if (/[A-Za-z0-9+/]/.test(character)) expect(run([input])).toBe(lenientModel(input));
      else expect(run([input]).offset).toBe(fault);
    }
  });

  test("what is encoded comes back, for any chunking", () => {
    const property = fc.property(fc.uint8Array({ maxLength: 400, size: "max" }), cuts, (input, places) => {
      expect(run(cutAt(encode(input), places))).toBe(Buffer.from(input).toString("latin1"));
    });
    fc.assert(property, { numRuns: 500 });
  });

  test("lenient reading skips what is foreign and starts anew after padding", () => {
    const property = fc.property(damaged, cuts, (input, places) => {
      expect(run(cutAt(input, places), { lenient: true })).toBe(lenientModel(input));
    });
    fc.assert(property, { numRuns: 1000 });
  });

  test("many windows of lines of 70 are read, and offsets count through them", () => {
    const data = randomBytes(3 * WINDOW);
    const input = Buffer.from(data.toString("base64").replace(/.{70}/g, "$&\n"));
    expect(run([input]) === data.toString("latin1")).toBe(true);
    input[2 * WINDOW + 5] = 0x2a;
    expect(run([input])).toEqual({ code: "BASE64_BAD_CHARACTER", offset: 2 * WINDOW + 5 });
  });
});

test("both kernels find the same fault for every chunking", () => {
  const property = fc.property(damaged, cuts, (input, places) => {
    const whole = outcomeOf(() => new Decoder({}, () => script).convert(input, true));
    expect(outcomeOf(() => feed(new Decoder({}, () => simd), cutAt(input, places)))).toEqual(whole);
  });
  fc.assert(property, { numRuns: 1000 });
});

test("an error names the character and its place", () => {
  expect(() => decode("Zm9v*")).toThrow('Bad Base64 at offset 4: "*" is not a Base64 character.');
  expect(() => decode("\x1b")).toThrow("byte 0x1b");
});
