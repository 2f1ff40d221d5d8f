import fc from "fast-check";
import { expect, test } from "vitest";
import { chunksOf, everySplit } from "../../../test/support/splits.js";
import { readMbox } from "./index.ts";

const FROM = "From a@x.test Tue Mar  3 09:30:00 2026\n";
/** So that what follows lies past the part that is held to tell an mbox from a message. */
const LONG = `A: ${"a".repeat(2500)}\n`;

async function bodiesOf(source) {
  const bodies = [];
  for await (const { body } of readMbox(source)) bodies.push(await body.text());
  return bodies;
}

test.each([
  [
    "the blank line after a message is not its own",
    `A: 1\n\na\n\n\n${FROM}A: 2\n\n`,
    ["A: 1\n\na\n\n", "A: 2\n"],
  ],
  [
    "one level of quoting is undone",
    "\n>From a\n>>From b\n>Fromage\na >From c",
    ["\nFrom a\n>From b\n>Fromage\na >From c"],
  ],
  ["a dated From line needs no blank line", `a\n${FROM}b`, ["a\n", "b"]],
  ["a message may be empty", `\n${FROM}${FROM}`, ["", "", ""]],
  [
    "an undated one stands between a blank line and a field",
    "\nFrom b\nA: 2\n\nFrom \nA: 3",
    ["", "A: 2\n", "A: 3"],
  ],
  [
    "a sentence parts nothing",
    "\nFrom here on\nNote: a\n\nFrom Alice\n\nFrom : a\n",
    ["\nFrom here on\nNote: a\n\nFrom Alice\n\nFrom : a\n"],
  ],
  ...[
    "\nFrom Mon Jan 5 10:00 until 12:00 we are closed\n",
    "\nFrom Mon Jan 5 10:00 to 12\n",
    "\nFrom GitHub\nhttps://x.test\n",
    "\nFrom here:\nNote: a\n",
  ].map((text) => [`${JSON.stringify(text)} parts nothing`, text, [text]]),
  [
    "a date may be in another form",
    "\nFrom b@x.test Di Mrz  3 09:30 2026\nA: 2\n\nFrom MAILER-DAEMON 2026-03-03\nA: 3\nFrom c Tue Mar  3 09:30 MET DST 26\nA: 4",
    ["", "A: 2\n", "A: 3\n", "A: 4"],
  ],
])("%s, with either line end and wherever the chunks split", async (_, text, [first, ...others]) => {
  for (const eol of ["\n", "\r\n"]) {
    const convert = (lines) => lines.replaceAll("\n", eol);
    const head = Buffer.from(convert(FROM + LONG));
    for (const chunks of everySplit(Buffer.from(convert(text))))
      expect(await bodiesOf([head, ...chunks])).toEqual([LONG + first, ...others].map(convert));
  }
});

test("what mboxrd wrote comes back", async () => {
  const unit = fc.constantFrom("\n", ">", ">".repeat(30), "From ", "Fro", "a", "a".repeat(700), FROM);
  const message = fc.string({ unit, maxLength: 30 }).map((text) => `${text}\n`);
  await fc.assert(
    fc.asyncProperty(fc.array(message), fc.constantFrom(1, 7, 100, 1e5), async (messages, size) => {
      const mbox = messages.map((text) => `${FROM}${text.replace(/^>*From /gm, ">$&")}\n`).join("");
      expect(await bodiesOf(chunksOf(Buffer.from(mbox), size))).toEqual(messages);
    }),
  );
});

test("the From line gives the sender and the date, and an unread body is skipped", async () => {
  const lines = [
    FROM,
    'From "a b"@x.test Tue Mar 03 10:30:00 +0100 2026\r\n',
    "From - Tue Mar  3 09:30 2026\n",
    "From \n",
  ];
  const found = [];
  for await (const { body, ...envelope } of readMbox(lines.map((line) => `${line}A: b\n\n`).join("")))
    found.push(envelope);
  const date = new Date("2026-03-03T09:30:00Z");
  expect(found).toEqual([
    { number: 1, sender: "a@x.test", date },
    { number: 2, sender: '"a b"@x.test', date },
    { number: 3, sender: "-", date },
    { number: 4, sender: "" },
  ]);
});

test.each([
  ["a BOM and blank lines", (text) => `\ufeff\n \n${text}`],
  ["UTF-16", (text) => Buffer.from(`\ufeff${text}`, "utf16le")],
  ["CR", (text) => text.replaceAll("\n", "\r")],
  ["a Markdown fence", (text) => `\`\`\`\n${text}\`\`\`\n`],
  ["no-break spaces", (text) => text.replaceAll(" ", "\u00a0")],
])("an mbox may be saved with %s", async (_, save) => {
  expect(await bodiesOf(save(`${FROM}A:1\n\n${FROM}A:2\n\n`))).toEqual(["A:1\n", "A:2\n"]);
});

test("what starts with no From line is one message as it is, and blank lines are none", async () => {
  const patch = `${LONG}\n>From a\n\n${FROM}B: 2\n\n`;
  expect(await bodiesOf(chunksOf(Buffer.from(patch), 100))).toEqual([patch]);
  expect([await bodiesOf(""), await bodiesOf("\r\n\n")]).toEqual([[], []]);
});

test("a source that fails never looks like the end of a message", async () => {
  async function* failing() {
    yield Buffer.from(FROM + LONG);
    throw new Error("cut");
  }
  await expect(bodiesOf(failing())).rejects.toThrow("cut");
});

test("the source is read only as fast as the messages are, and closed when the loop is left", async () => {
  let [given, closed] = [0, false];
  function* endless() {
    try {
      for (; ; given++) yield Buffer.from(`${FROM}${LONG}\n`);
    } finally {
      closed = true;
    }
  }
  for await (const { number } of readMbox(endless())) if (number === 3) break;
  expect([given, closed]).toEqual([2, true]);
});

test("a signal stops it, and an unknown option is refused", async () => {
  await expect(readMbox(FROM, { signal: AbortSignal.abort() }).next()).rejects.toMatchObject({
    code: "ABORTED",
  });
  expect(() => readMbox(FROM, { signl: 1 })).toThrow("Did you mean signal?");
});

test.each([
  ["From \r\n", "From \r\n"],
  [FROM, "From \r\n"],
  ["From a@x.test\r\n", "From b@x.test\r\n"],
])("after %j, %j needs no blank line before it", async (first, second) => {
  const texts = [];
  const mbox = `${first}Subject: one\r\n\r\nFrom \r\nhere\r\n${second}Subject: two\r\n\r\nsecond\r\n`;
  for await (const { body } of readMbox(mbox)) texts.push(await body.text());
  expect(texts).toEqual(["Subject: one\r\n\r\nFrom \r\nhere\r\n", "Subject: two\r\n\r\nsecond\r\n"]);
});
