import { seededRandom } from "../../test/support/random.js";

const WORDS = `the of and to in that it was for on with as at by from this have not are which mail server
message morning report meeting Friday quarter figures attached please review before would should because
between different important following information available`.split(/\s+/);
const RARE_WORDS = ["café", "“quoted”", "don’t", "—", "$25", "help@example.com", "naïve"];

const pick = (random, choices) => choices[Math.floor(random() * choices.length)];
const repeat = (random, most, make) => Array.from({ length: 1 + Math.floor(random() * most) }, make);

function sentence(random) {
  const words = repeat(random, 18, () => pick(random, random() < 0.02 ? RARE_WORDS : WORDS)).join(" ");
  return `${words[0].toUpperCase()}${words.slice(1)}.`;
}

function element(random) {
  const number = Math.floor(random() * 1e6);
  const markup = pick(random, [
    `<td class="cell" style="color:#${number};padding:4px">${sentence(random)}</td>`,
    `<a href="https://example.com/item?id=${number}&amp;from=mail">${pick(random, WORDS)}</a>`,
    `<p>${sentence(random)}</p>`,
    "</tr><tr>",
  ]);
  return `${"  ".repeat(number % 5)}${markup}\r\n`;
}

const PIECES = {
  prose: (random) => `${repeat(random, 6, () => sentence(random)).join(" ")}\r\n\r\n`,
  HTML: element,
  CJK: (random) => `${String.fromCharCode(...repeat(random, 120, () => 0x4e00 + random() * 0x5000))}。\r\n`,
  random: (random) => Buffer.alloc(4096).map(() => random() * 256),
};

export const KINDS = Object.keys(PIECES);

/** Seeded input of one of `KINDS`. The texts are UTF-8 with CRLF. */
export function inputOf(kind, bytes) {
  const random = seededRandom(1);
  const pieces = [];
  for (let length = 0; length < bytes; length += pieces.at(-1).length) {
    pieces.push(Buffer.from(PIECES[kind](random)));
  }
  // Texts end as a line does, wherever they were cut.
  const input = Buffer.concat(pieces, bytes);
  input.write(".\r\n", bytes - 3);
  return input;
}
