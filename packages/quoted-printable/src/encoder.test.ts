import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { cutAt, cuts, textOf } from "../../../test/codecs/arbitraries.js";
import { everySplit, feed } from "../../../test/support/splits.js";
import { decode } from "./decoder.ts";
import { Encoder, encode } from "./encoder.ts";
import { WINDOW } from "./kernel.ts";
import { scriptKernel } from "./script-kernel.ts";
import { simdKernel } from "./simd-kernel.ts";

const script = scriptKernel();
const simd = simdKernel();
const x = (count) => "x".repeat(count);
const inputs = fc.oneof(
  fc.uint8Array({ maxLength: 400, size: "max" }).map((bytes) => Buffer.from(bytes)),
  textOf([" ", "\t", "\r", "\n", "\r\n", "F", "=", "=0D", "\xe9", "!", "x", x(23), x(70), x(73)]),
);
const options = fc.record({ crlf: fc.boolean(), binary: fc.boolean(), minimal: fc.boolean() });

describe.each([
  ["JavaScript", script],
  ["WebAssembly", simd],
])("in %s", (_name, kernel) => {
  const run = (chunks, settings) => feed(new Encoder(settings, () => kernel), chunks).toString("latin1");

  test.each([
    ["nothing stays nothing", "", ""],
    ["8-bit bytes, controls and = are escaped", "caf\xe9=\0\x7f", "caf=E9=3D=00=7F"],
    ["LF and CRLF become CRLF", "a\nb\r\n\n", "a\r\nb\r\n\r\n"],
    ["or LF", "a\nb\r\n", "a\nb\n", { crlf: false }],
    ["a bare CR is escaped", "a\rb\r\r\n\r", "a=0Db=0D\r\n=0D"],
    ["a typed =0D is no CR", "=0D\n", "=3D0D\r\n"],
    ["binary escapes line ends", "a \r\n", "a =0D=0A", { binary: true }],
    ["a blank that ends a line is escaped", "a  \nb\t\r\nc ", "a =20\r\nb=09\r\nc=20"],
    [
      "signs that gateways change are escaped",
      '!"#$@[\\]^`{|}~',
      "=21=22=23=24=40=5B=5C=5D=5E=60=7B=7C=7D=7E",
    ],
    ["an F that starts a line is escaped", "From F\nF", "=46rom F\r\n=46"],
    ["also after a soft break", `${x(75)}From`, `${x(75)}=\r\n=46rom`],
    ["an escaped F takes room", `F${x(74)}`, `=46${x(72)}=\r\nxx`],
    ["minimal leaves both", "From a@b!", "From a@b!", { minimal: true }],
    ["76 characters fit on a line", `${x(76)}\r\n${x(76)}`, `${x(76)}\r\n${x(76)}`],
    ["77 do not", x(77), `${x(75)}=\r\nxx`],
    ["an escape is never split", `${x(74)}\xe9`, `${x(74)}=\r\n=E9`],
    ["a last blank moves down if its escape does not fit", `${x(74)} \n`, `${x(74)}=\r\n=20\r\n`],
  ])("%s, wherever the chunks split", (_fact, input, expected, settings = {}) => {
    for (const chunks of everySplit(input)) expect(run(chunks, settings)).toBe(expected);
  });

  test("every line keeps the rules, and decodes to the input", () => {
    const property = fc.property(inputs, options, (input, settings) => {
      const encoded = run([input], settings);
      const eol = settings.crlf ? "\r\n" : "\n";
      for (const line of encoded.split(eol)) {
        expect(line.length).toBeLessThanOrEqual(76);
        expect(line).toMatch(/^(?:[\t -<>-~]|=[0-9A-F]{2})*=?(?<![ \t])$/);
        if (!settings.minimal) expect(line).not.toMatch(/^F|[!"#$@[\\\]^`{|}~]/);
      }
      const text = input.toString("latin1");
      expect(decode(encoded).toString("latin1")).toBe(settings.binary ? text : text.replace(/\r?\n/g, eol));
    });
    fc.assert(property, { numRuns: 500 });
  });

  test.each(["\xff", "F\n", " \n", "\n", "\xff\n", "F", " "])(
    "many windows of %j come back whole",
    (piece) => {
      const text = piece.repeat(3 * WINDOW);
      const decoded = decode(run([Buffer.from(text, "latin1")]));
      expect(decoded.toString("latin1") === text.replaceAll("\n", "\r\n")).toBe(true);
    },
  );
});

test("both kernels give the same output for every chunking", () => {
  const property = fc.property(inputs, options, cuts, (input, settings, places) => {
    const whole = new Encoder(settings, () => script).convert(input, true).toString();
    let turn = 0;
    for (const choose of [() => script, () => simd, () => (turn++ % 2 ? script : simd)]) {
      expect(feed(new Encoder(settings, choose), cutAt(input, places)).toString()).toBe(whole);
    }
  });
  fc.assert(property, { numRuns: 2000 });
});

test("input that grows more toward its end comes back whole", () => {
  const input = Buffer.concat([Buffer.alloc(2 * WINDOW, "x"), Buffer.alloc(20 * WINDOW, 0xff)]);
  expect(decode(encode(input)).equals(input)).toBe(true);
});

test("a string is UTF-8, and a subarray is only its part", () => {
  expect(encode("é").toString()).toBe("=C3=A9");
  expect(encode(new Uint8Array([1, 2, 3]).subarray(1, 2)).toString()).toBe("=02");
});

test("the output is the caller's to keep, and the chunk the caller's to reuse", () => {
  const codec = new Encoder();
  const chunk = Buffer.from("one\ntwo");
  const first = codec.push(chunk);
  chunk.fill(0);
  encode("something else\n");
  expect(`${first}${codec.end()}`).toBe("one\r\ntwo");
});
