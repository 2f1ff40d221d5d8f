import fc from "fast-check";
import { expect, test } from "vitest";
import { chunksOf, everySplit } from "../../../test/support/splits.js";
import { DotUnstuffer } from "./dot-unstuff.ts";

function unstuff(chunks) {
  const unstuffer = new DotUnstuffer();
  let content = "";
  for (const [index, chunk] of chunks.entries()) {
    content += unstuffer.push(chunk).toString("latin1");
    if (unstuffer.rest)
      return [content, Buffer.concat([unstuffer.rest, ...chunks.slice(index + 1)]).toString("latin1")];
  }
  return [content, undefined];
}

test.each([
  ["an empty message", ".\r\n", ""],
  ["stuffed dots", "..a\r\n..\r\n...\r\n.\r\n", ".a\r\n.\r\n..\r\n"],
  ["a dot between bare LFs", "a\n.\nb\r\n.\r\n", "a\n.\nb\r\n"],
  ["a dot after a bare LF", "a\n.\r\nb\r\n.\r\n", "a\n.\r\nb\r\n"],
  ["a dot before a bare CR", "a\r\n.\rb\r\n.\r\r\n.\r\n", "a\r\n\rb\r\n\r\r\n"],
  ["NUL and 8-bit bytes", "\0\xff\r\r\n.\r\n", "\0\xff\r\r\n"],
])("%s gives the same content and rest wherever the chunks split", (_name, reply, content) => {
  for (const chunks of everySplit(`${reply}+OK\r\n.\r\n`))
    expect(unstuff(chunks)).toEqual([content, "+OK\r\n.\r\n"]);
});

test("any stuffed text comes back, and the chunks are left as they were", () => {
  const text = fc.string({ unit: fc.constantFrom("\r", "\n", "\r\n", ".", "a"), maxLength: 40 });
  fc.assert(
    fc.property(text, fc.integer({ min: 1, max: 9 }), (start, size) => {
      const body = `${start}\r\n`;
      const reply = `${body.replace(/(^|\r\n)\./g, "$1..")}.\r\nnext`;
      const bytes = Buffer.from(reply);
      expect(unstuff(chunksOf(bytes, size))).toEqual([body, "next"]);
      expect(bytes.toString()).toBe(reply);
    }),
    { numRuns: 2000 },
  );
});
