import { expect, test } from "vitest";
import { parse, plainText, textPieces } from "./index.ts";

const long = (text) => text.repeat(300_000 / text.length);
const part = (type, body) => `Content-Type: ${type}\r\n\r\n${body}`;
const mixed = (...parts) =>
  part("multipart/mixed; boundary=b", `${parts.map((each) => `--b\r\n${each}\r\n`).join("")}--b--\r\n`);

test.each([
  ["UTF-8 with marks", part("text/plain", long("\xef\xbb\xbf\xf0\x9f\x98\x80\r\r\n"))],
  ["what is not UTF-8 at its end", part("text/plain; charset=unheard-of", `${long("\xc3\xa9 ")}\xe9`)],
  ["late damage", part("text/plain; charset=utf-8", `${long("a ")}\xff`)],
  ["Shift JIS", part("text/plain; charset=shift_jis", long("\x93\xfa\x96\x7b "))],
  [
    "a character of two units",
    part("text/plain; charset=gbk", `${"a".repeat(65_533)}\x94\x39\xfc\x36 5 or 50`),
  ],
  ["flowed text", part("text/plain; format=flowed; delsp=yes", long("> a b \r\n> c \r\n> d\r\n\r\n e\r\n"))],
  ["UTF-16", part("text/plain; charset=utf-16", long("=\xd8\x00\xde\r\0\n\0a\0"))],
  ["UTF-7", part("text/plain; charset=utf-7", long("+2D3eAA-a+-\r\n"))],
  ["ISO-2022-JP", part("text/plain; charset=iso-2022-jp", long("\x1b$BF|K\\\x1b(B\x1b(Ba\r\n"))],
  ["text without spaces", part("text/plain; charset=utf-8", long("\xe6\x97\xa5"))],
  ["one flowed line", part("text/plain; format=flowed", `${long(">")}${long("a ")}`)],
  ["nothing but CRs", part("text/plain", `\n${long("\r")}a${long("\r")}\n`)],
  ["HTML", part("text/html", `<meta charset=koi8-r>${long("<p>\xc4\xc1 and a few more words</p>")}`)],
  ["several parts", mixed(part("text/plain", long(" ")), part("text/html", "<p>a"), part("text/plain", "b"))],
  ["a named body", part("text/plain; name=a.txt", long("a\r\n"))],
])("the pieces of %s add up to the whole", async (_name, mail) => {
  const bytes = Buffer.from(mail, "latin1");
  const [whole, cut] = [await parse(bytes), await parse(bytes, { textInPieces: true })];
  expect((cut.text ?? cut.html).length).toBeLessThan(70_000);
  const { text = "", html = "" } = whole;
  for (const [field, expected] of Object.entries({ text, html, plainText: await plainText(whole) })) {
    let joined = "";
    for await (const piece of textPieces(cut, field)) {
      expect(piece.length).toBeLessThan(field === "plainText" ? 270_000 : 70_000);
      joined += piece;
    }
    expect(joined === expected, field).toBe(true);
  }
  expect(cut.warnings).toEqual(whole.warnings);
});

test("HTML past maxHtmlLength is not turned into text, and a warning says so", async () => {
  const message = await parse(part("text/html", "<p>one<p>two<p>three"));
  const textWithin = async (maxHtmlLength) => {
    let text = "";
    for await (const piece of textPieces(message, "plainText", { maxHtmlLength })) text += piece;
    return [text, message.warnings.map(({ code }) => code)];
  };
  expect(await textWithin(20)).toEqual(["one\n\ntwo\n\nthree", []]);
  expect(await textWithin(14)).toEqual(["one\n\ntwo", ["LONG_HTML"]]);
});
