import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cutAt, cuts, outcomeOf, textOf } from "../../../test/codecs/arbitraries.js";
import { chunksOf, everySplit, feed } from "../../../test/support/splits.js";
import { Decoder, decode, decoder } from "./decoder.ts";
import { WINDOW } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

const REGULAR = ["=C3", "=a9", "=0D", "=20", "=\r\n", "=\n", "\r\n", "\n", "a b", "\xe9", "x".repeat(13)];
const inputs = fc.oneof(
  textOf([...REGULAR, " \r\n", "\t\n", "= \t\r\n", " ", "\r", "\0"]),
  textOf([...REGULAR, "=", " ", "\t", "\r", "4", "f", "G", "g", "/", ":", "@", "`", "\x10", "\xb1"]),
);

/** The rules, stated another way. */
function model(input, lenient) {
  const rules = /=([0-9a-f]{2})|=[ \t]*(?:\r?\n|$)|[ \t]+(?=\r?\n|$)|(=)/gi;
  let fault = null;
  const text = input.toString("latin1").replace(rules, (_match, hex, broken, offset) => {
    if (broken && !lenient) fault ??= { code: "QP_BAD_ESCAPE", offset };
    return hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (broken ?? "");
  });
  return fault ?? text;
}

describe.each([
  ["JavaScript", scriptKernel()],
  ["WebAssembly", simdKernel()],
])("in %s", (_name, kernel) => {
  const run = (chunks, settings) => outcomeOf(() => feed(new Decoder(settings, () => kernel), chunks));

  test.each([
    ["hex of either case is read", "=C3=a9", "\xc3\xa9"],
    ["raw 8-bit bytes pass", "\xc3\xa9", "\xc3\xa9"],
    ["hard line ends stay as they are", "a\r\nb\nc\rd\r", "a\r\nb\nc\rd\r"],
    ["blanks before a line end go", "a \t\r\nb \nc ", "a\r\nb\nc"],
    ["escaped blanks stay", "a=20 \r\n=0D \n", "a \r\n\r\n"],
    ["blanks before a soft break or a bare CR stay", "a =\r\nb \rc", "a b \rc"],
    ["a soft break may have LF, or blanks", "a=\nb= \t\r\nc", "abc"],
    ["a final = goes", "a=", "a"],
  ])("%s, wherever the chunks split", (_fact, input, expected) => {
    for (const chunks of everySplit(input)) expect(run(chunks)).toBe(expected);
  });

  test.each([
    ["x=c;y", 1],
    ["ab=4", 2],
    ["= x", 0],
    ["a=\rb", 1],
    [`${"x".repeat(40)}=ZZ`, 40],
  ])("%j fails at offset %i, or stays as typed when lenient", (input, offset) => {
    for (const chunks of everySplit(input)) {
      expect(run(chunks)).toEqual({ code: "QP_BAD_ESCAPE", offset });
      expect(run(chunks, { lenient: true })).toBe(input);
    }
  });

  test("any input and chunking gives what the rules say", () => {
    const property = fc.property(inputs, fc.boolean(), cuts, (input, lenient, places) => {
      expect(run([input], { lenient })).toEqual(model(input, lenient));
      expect(run(cutAt(input, places), { lenient })).toEqual(model(input, lenient));
    });
    fc.assert(property, { numRuns: 3000 });
  });

  test("each byte is a hex digit or not, in either place", () => {
    for (let byte = 0; byte < 256; byte++) {
      const input = Buffer.of(0x3d, byte, 0x31, ...Buffer.alloc(40, "x\n"), 0x3d, 0x31, byte, 0x78);
      expect(run([input], { lenient: true })).toBe(model(input, true));
    }
  });

  test("the edge of a window may fall anywhere", () => {
    const tail = "=C3 \t\r\n= \r\na  b=\r\n=4x";
    for (let before = 0; before <= tail.length; before++) {
      const input = Buffer.from("x".repeat(WINDOW - before) + tail);
      for (const lenient of [true, false]) expect(run([input], { lenient })).toEqual(model(input, lenient));
    }
  });

  test("a run past maxBlanks is refused, or kept when lenient, wherever the chunks split", () => {
    for (const chunks of everySplit("a    \nb=    \nc")) expect(run(chunks, { maxBlanks: 4 })).toBe("a\nbc");
    for (const input of ["ab  \t  \nc", "ab     c", "a=       \n", "ab     "]) {
      for (const chunks of everySplit(input)) {
        expect(run(chunks, { maxBlanks: 4 })).toEqual({ code: "TOO_LARGE", offset: 2 });
        expect(run(chunks, { maxBlanks: 4, lenient: true })).toBe(input);
      }
    }
  });
});

test("a megabyte of blanks in small chunks is held, and one more is refused", () => {
  const blanks = Buffer.alloc(1024 * 1024, " \t");
  const decoded = feed(decoder(), [...chunksOf(blanks, 16), Buffer.from("x")]);
  expect(decoded.subarray(0, -1).equals(blanks)).toBe(true);
  expect(() => decode(`${blanks} `)).toThrow(/offset 0.*maxBlanks/);
});

test.each([0, -1, Number.NaN])("maxBlanks of %d is refused", (maxBlanks) => {
  expect(() => decoder({ maxBlanks })).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
});
