import { expect, test } from "vitest";
import { seededRandom } from "../../../../test/support/random.js";
import { parse } from "../index.ts";
import { piecesOfText, textOf } from "./body-text.ts";

const read = (type, body) => parse(Buffer.from(`Content-Type: text/${type}\r\n\r\n${body}`, "latin1"));

test.each([
  ["plain", "a \r\nb\r\n", "a \nb\n"],
  ["plain; charset=iso-8859-1", "\xef\xbb\xbf\xc3\xa9", "é"],
  ["plain", "a\rb\r\r\n\r", "a\rb\n\r"],
  ["plain\r\nContent-Transfer-Encoding: quoted-printable", "a=0D\r\nb=0D=0D\r\nc", "a\nb\nc"],
  ["plain; format=flowed; charset=utf-16be", "\0a\0 \0\r\0\r\0\n\0b", "a b"],
  ["plain; charset=utf-16be", "\r\n\0\r\0\n", "\u0d0a\n"],
  ["plain", "\xff\xfe\xe9\0", "é"],
  [
    "plain; format=Flowed",
    "a \r\nb\r\n From\r\n> c \r\n> d\r\n-- \r\ne\r\n\r\n",
    "a b\nFrom\n> c d\n-- \ne\n\n",
  ],
  ["plain; format=flowed; DelSp=Yes", "a \r\nb", "ab"],
  ["plain; format=flowed", "> a \r\n>> b \r\n>> c\r\n  d \r\n  e \r\n-- \r\n", "> a \n>> b c\n d  e \n-- \n"],
  ["plain; charset=koi8-r format=flowed", "\xc4 \r\n\xc1", "д а"],
  ["html", '<meta charset="koi8-r">\xc4\xc1', '<meta charset="koi8-r">да'],
  ["html; charset=utf-8", "<meta charset=koi8-r>\xc3\xa9", "<meta charset=koi8-r>é"],
  ["html", "<meta charset=utf-16>", "<meta charset=utf-16>"],
])("text/%s holding %j is %j", async (type, body, expected) => {
  const { text, html } = await read(type, body);
  expect(text ?? html).toBe(expected);
});

test("flowed text of many blocks has no seams", async () => {
  const { text } = await read("plain; format=flowed", "one \r\ntwo\r\n\r\n".repeat(300_000));
  expect(text === "one two\n\n".repeat(300_000)).toBe(true);
});

const LINES = ["a", " ", "\r", "\n", "\r\n", " \r\n", ">", "-- ", "x".repeat(1100), ">".repeat(500)];

test.each([
  ["utf-8", [...LINES, "\xf0\x9f\x98\x80", "\xef\xbb\xbf", "\xe6\x97", "\xff"]],
  ["", [...LINES, "\xc3\xa9", "\xef\xbf\xbd"]],
  ["windows-1252", [...LINES, "\xc2", "\xa0"]],
  ["shift_jis", [...LINES, "\x93\xfa", "\x96\x7b"]],
  ["euc-kr", [...LINES, "\xc7\xd1", "\xc7"]],
  ["big5", [...LINES, "\xa4\xe9", "\x88\x62", "\x87\x45"]],
  ["gb18030", [...LINES, "\xc8\xd5", "\x94\x39\xfc\x36", "\x94\x39", "\xfe\x39\xfe\x39"]],
  ["utf-7-imap", [...LINES, "&ZeVnLA-", "&-"]],
  ["utf-7", [...LINES, "+", "-", "+2D3eAA", "+2D0-", "+AA0ACg-"]],
  ["iso-2022-jp", [...LINES, "\x1b(B", "\x1b(J", "\x1b$BF|K\\\x1b(B", "\x1b$B\x1b(B", "\x1b$BF|K\r\nK\\"]],
  ["utf-16le", ["a\0", " \0", "\r\0", "\n\0", "=\xd8", "\0\xde"]],
])("text in [%s] is the same wherever it is cut", (charset, words) => {
  const random = seededRandom(1);
  const pick = (list) => list[Math.floor(random() * list.length)];
  for (let round = 0; round < 300; round++) {
    const content = Buffer.from(words[0] + Array.from({ length: 30 }, () => pick(words)).join(""), "latin1");
    const parameters = { charset, format: pick(["flowed", ""]), delsp: pick(["yes", ""]) };
    const readBy = (read) => {
      const codes = new Set();
      const node = { info: { parameters }, headers: { encoded() {} }, warn: (code) => codes.add(code) };
      return [[...read(node)].join(""), codes];
    };
    const size = pick([4, 5, 7, 50, 1200]);
    expect(readBy((node) => piecesOfText(node, content, size))).toEqual(
      readBy((node) => [textOf(node, content)]),
    );
  }
});
