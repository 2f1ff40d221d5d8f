import { execFileSync } from "node:child_process";
import { decodeWords, encodeWords, formatAddress, parse, parseAddresses } from "@postwire/mime";
import fc from "fast-check";
import PostalMime from "postal-mime";
import { expect, test } from "vitest";
import { missing } from "../support/requirements.js";

const PIECES = [
  ...' \t"\\()<>,:;@.=?_aé日😀\x1b\u00a0\u2028',
  "=?",
  "?=",
  "=?utf-8?q?a?=",
  "word ",
  "x".repeat(400),
];
const textOf = (pieces) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 12 }).map((each) => each.join(""));
const line = textOf(PIECES);
const anyText = textOf([...PIECES, "\r", "\n", "\r\nBcc: a@b", "\0"]);

test.each([
  ["Hello, world", "Hello, world"],
  ["Grüße", "=?UTF-8?B?R3LDvMOfZQ==?="],
  ["a\r\nBcc: b", "a Bcc: b"],
  ["", ""],
])("%j is encoded as %j", (text, encoded) => {
  expect(encodeWords(text)).toBe(encoded);
});

test.each([
  [{ name: "Hans Maier", address: "h@example.de" }, "Hans Maier <h@example.de>"],
  [{ name: 'Maier, "H"', address: "h@example.de" }, '"Maier, \\"H\\"" <h@example.de>'],
  [{ name: "Müller, Hans", address: "h@example.de" }, "=?UTF-8?B?TcO8bGxlciwgSGFucw==?= <h@example.de>"],
  [{ address: "h@example.de" }, "h@example.de"],
  [{ address: '"h, m"@bücher.example' }, '"h, m"@bücher.example'],
  [{ name: "Nobody", address: "" }, "Nobody <>"],
])("%j is written as %j", (mailbox, written) => {
  expect(formatAddress(mailbox)).toBe(written);
});

test.each(["a@b\r\nBcc: c@d", "a@b>, <c@d", "a@b, c@d", "a b@c", "a(@b", 'a"@b', undefined])(
  "%j is no address",
  (address) => {
    expect(() => formatAddress({ name: "A", address })).toThrow(
      expect.objectContaining({ code: "INVALID_ARGUMENT" }),
    );
  },
);

test("any line comes back from its words, each of which holds whole characters and fits a line", () => {
  fc.assert(
    fc.property(line, (text) => {
      const encoded = encodeWords(text);
      expect(decodeWords(encoded)).toBe(text);
      if (encoded === text) return;
      const words = encoded.split("\r\n ");
      expect(words.map((word) => decodeWords(word)).join("")).toBe(text);
      for (const word of words) expect(`Subject: ${word}`.length).toBeLessThanOrEqual(76);
    }),
    { numRuns: 1000 },
  );
});

test("any mailbox is refused, or comes back from among others", () => {
  const address = fc.oneof(fc.constant("a@b.example"), textOf([...'ab@."\\()<>[],:; é', "=?a?q?", "?="]));
  fc.assert(
    fc.property(line, address, (name, address) => {
      fc.pre(address !== "");
      let written;
      try {
        written = formatAddress({ name, address });
      } catch (error) {
        expect([error.code, address === "a@b.example"]).toEqual(["INVALID_ARGUMENT", false]);
        return;
      }
      const mailbox = { name: name.trim(), address };
      expect(parseAddresses(written)).toEqual([mailbox]);
      expect(parseAddresses(`${written}, ${written}`)).toEqual([mailbox, mailbox]);
    }),
    { numRuns: Number(process.env.MUTATIONS ?? 2000) },
  );
});

const headerOf = (text) =>
  `Subject: ${encodeWords(text)}\r\nTo: ${formatAddress({ name: text, address: "a@b.example" })}\r\n\r\n`;

test("no text starts another field", async () => {
  await fc.assert(
    fc.asyncProperty(anyText, async (text) => {
      const { headers, warnings } = await parse(headerOf(text));
      expect([Array.from(headers, ([name]) => name), warnings]).toEqual([["Subject", "To"], []]);
      expect(headerOf(text)).toMatch(/^(?:[ -~]{1,998}\r\n)+\r\n$/);
    }),
  );
});

const TEXTS = [
  "Grüße",
  "Müller, Hans",
  'a "b" \\ (c) <d@e>',
  "=?utf-8?q?a?=",
  "日本語😀".repeat(20),
  "é word".repeat(30),
];

test.each(TEXTS)("postal-mime reads %j", async (text) => {
  expect(await PostalMime.parse(headerOf(text))).toMatchObject({
    subject: text,
    to: [{ name: text, address: "a@b.example" }],
  });
});

test.skipIf(missing("python3"))("Python reads them too", () => {
  const script = `import email, email.policy, json, sys
messages = [email.message_from_string(text, policy=email.policy.default) for text in json.load(sys.stdin)]
print(json.dumps([[m["subject"], m["to"].addresses[0].addr_spec] for m in messages]))`;
  const read = execFileSync("python3", ["-c", script], { input: JSON.stringify(TEXTS.map(headerOf)) });
  expect(JSON.parse(String(read))).toEqual(TEXTS.map((text) => [text, "a@b.example"]));
});
