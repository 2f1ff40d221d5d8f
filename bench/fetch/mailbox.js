import { seededRandom } from "../../test/support/random.js";

const random = seededRandom(1);
const WORDS = "the mail arrives once and is kept whole over every link that it crosses on its way".split(" ");
const word = () => WORDS[Math.floor(random() * WORDS.length)];

function linesOf(makeLine) {
  let text = "";
  while (text.length < 1e6) text += `${makeLine()}\n`;
  return text;
}
const PROSE = linesOf(() => Array.from({ length: 4 + Math.floor(random() * 12) }, word).join(" "));
const BASE64 = linesOf(() =>
  Buffer.from(Array.from({ length: 57 }, () => random() * 256)).toString("base64"),
);

/** A message of about `size` bytes: prose if small, else mostly Base64, as mail with attachments is. */
export function message(number, size) {
  const header = `From: sender@example.com\nTo: me@example.com\nSubject: Message ${number}\nMessage-ID: <${number}@example.com>\n\n`;
  const text = size > 100_000 ? BASE64 : PROSE;
  const start = Math.floor(random() * 500_000);
  const body =
    size > 500_000
      ? text.repeat(Math.round(size / text.length))
      : text.slice(start, start + size - header.length);
  return `${header}${body}\n`;
}

/** 80% of 4 KB, 18% of 40 KB and 2% of 300 KB, evenly mixed. */
export function* typicalMail(count) {
  for (let number = 0; number < count; number++) {
    yield message(number, number % 50 === 0 ? 300_000 : number % 5 === 0 ? 40_000 : 4000);
  }
}
