import { expect, test } from "vitest";
import { plainText } from "./index.ts";

test.each([
  [{ text: "Plain", html: "<p>Rich</p>" }, "Plain"],
  [{ text: " \n", html: "<p>Rich</p>" }, "Rich"],
  [{}, ""],
])("the text of %j is %j", async (message, text) => {
  expect(await plainText(message)).toBe(text);
});

test.each([
  [
    "<title>T</title><style>p{}</style><script>a()</script><h1>Caf&eacute;</h1><p>a<br>b<img src=c>",
    "Café\n\na\nb",
  ],
  [
    '<a href="https://x.test/pay">Pay</a> <a href="https://x.test/">https://x.test/</a>',
    "Pay [https://x.test/pay] https://x.test/",
  ],
  ["<table><tr><th>Item<th>Price<tr><td>Tea<td>3</table>", "Item Price\nTea 3"],
  ["<blockquote>a<br>b</blockquote><ol><li>c<li>d</ol>", "> a\n> b\n\n 1. c\n 2. d"],
  [`<p>${"word ".repeat(100)}end`, `${"word ".repeat(100)}end`],
])("the HTML %j is readable", async (html, text) => {
  expect(await plainText({ html })).toBe(text);
});

test.each(["<div>", "<blockquote>", "<ul><li>", "<b>"])(
  "no word is lost in any number of open %s",
  async (tag) => {
    const text = await plainText({ html: `${tag}word `.repeat(12_000) });
    expect(text.match(/word/g)).toHaveLength(12_000);
    expect(text.length).toBeLessThan(12_000 * 100);
  },
);

test("indents do not make a text many times as long as its HTML", async () => {
  const html = `${'<ol start="99999999999999999999"><li>'.repeat(12)}<pre>${"a\n".repeat(2000)}`;
  expect((await plainText({ html })).length).toBeLessThan(html.length);
});

test.each(['<img src="data:,#">', "<style>p{src:url(#)}</style>"])(
  "a long %s is not taken for text",
  async (tag) => {
    const html = `<p>before${tag.replace("#", "AAAA ".repeat(100_000))}<p>after`;
    expect(await plainText({ html })).toMatch(/^before\n+after$/);
  },
);

test("a list that cannot be numbered still gives its words", async () => {
  expect(await plainText({ html: '<ol type="i" start="1000000"><li>word' })).toBe("word");
});
