import { expect, test } from "vitest";
import { parse } from "../index.ts";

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
