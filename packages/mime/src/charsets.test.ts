import { expect, test } from "vitest";
import { codesOf } from "../../../test/mime/reading.js";
import { chunksOf } from "../../../test/support/splits.js";
import { parse } from "./index.ts";

test.each([
  ["ks_c_5601-1987", "8c63b0a1", "똠가"],
  ["iso-8859-1", "80e9", "€é"],
  ["latin-1", "80", "€"],
  ["gb2312", "e946", "镕"],
  ["gbk", "9439fc36", "😀"],
  ["GB18030", "9439fc36", "😀"],
  ["utf-7", "2b414f6b2d", "é"],
  ["unicode-1-1-utf-7", "2b414f6b2d", "é"],
  ["csISO2022JP", "1b2442467c2d211b2842", "日①"],
  ["x-sjis", "93fa8740", "日①"],
  ["cp932", "93fa", "日"],
  ["euc-jp", "c6fc", "日"],
  ["koi8-r", "c4c1", "да"],
  ["win-1251", "e4e0", "да"],
  ["x-mac-cyrillic", "e4e0", "да"],
  ["iso-8859-9", "80f0", "€ğ"],
  ["utf-16", "feff00e9", "é"],
  ["us-ascii", "c3a9", "é"],
  ["us-ascii", "e9", "é"],
  ["utf-8", "e9", "\ufffd", "BAD_TEXT"],
  ["x-unheard-of", "c3a9", "é", "UNKNOWN_CHARSET"],
  ["x-unheard-of", "80e9", "€é", "UNKNOWN_CHARSET"],
  ["hex", "6162", "ab", "UNKNOWN_CHARSET"],
  ["Base-64", "6162", "ab", "UNKNOWN_CHARSET"],
  ["constructor", "61", "a", "UNKNOWN_CHARSET"],
])("in %s, %s is %s in a body, a word and a parameter", async (charset, hex, text, ...codes) => {
  const escaped = (mark) => hex.replace(/../g, `${mark}$&`);
  const sources = [
    `Content-Type: text/plain; charset=${charset}\nContent-Transfer-Encoding: quoted-printable\n\n${escaped("=")}`,
    `Subject: =?${charset}?Q?${escaped("=")}?=\n\n`,
    `Content-Disposition: attachment; filename*=${charset}''${escaped("%")}\n\n`,
  ];
  for (const source of sources) {
    const message = await parse(chunksOf(Buffer.from(source), 1));
    expect([message.text ?? message.subject ?? message.root.filename, codesOf(message)]).toEqual([
      text,
      codes,
    ]);
  }
});

test("UTF-7 of many blocks has no seams", async () => {
  const { text } = await parse(`Content-Type: text/plain; charset=utf-7\n\n${"+AOkA6Q-+-a".repeat(70_000)}`);
  expect(text === "éé+a".repeat(70_000)).toBe(true);
});
