import { expect, test } from "vitest";
import { seededRandom } from "../../../../test/support/random.js";
import { chunksOf } from "../../../../test/support/splits.js";
import { structureOf } from "../commands/messages/structure.ts";
import { bodyPartOf } from "./body-structure.ts";
import { ResponseParser } from "./parser.ts";
import { pairsIn } from "./values.ts";

const SEED = Number(process.env.SEED ?? 9051);
const TEXT = '("text" "plain" ("charset" "utf-8") NIL NIL "7bit" 5 1 NIL NIL NIL NIL)';
const FILE =
  '("image" "png" ("name" {5}\r\na.png) "<a@b>" NIL "base64" 8 NIL ("attachment" ("filename*" "utf-8\'\'%C3%A4")))';
const REPLIES = [
  `* 1 FETCH (UID 7 BODYSTRUCTURE ((${TEXT}${TEXT} "alternative")${FILE} "mixed" ("boundary" "b") NIL NIL))`,
  '* 2 FETCH (UID 8 FLAGS (\\Seen todo:)) INTERNALDATE " 3-Feb-2020 04:05:06 +0100" BODY[] {6}\r\n)\r\n* 1)',
  "* 9 UIDFETCH (RFC822.SIZE 44 MODSEQ (12))",
  '* LIST (\\HasChildren) "\\\\" Folder\\Sub 1',
  "* STATUS {3}\r\na b (MESSAGES 2 HIGHESTMODSEQ 9007199254740993)",
  '* ESEARCH (TAG "A1") UID ALL 1:4,9',
  '* QUOTA "" (STORAGE 10 512)',
  "A1 OK [COPYUID 14 1:5 1:5] done",
];
const PIECES = [
  "(",
  ")",
  '"',
  "\\",
  " ",
  "\r\n",
  "{3}\r\n",
  "{99999}\r\n",
  "NIL",
  "[",
  "\0",
  "\xff",
  "(".repeat(70),
];

function damaged(random) {
  const pick = (list) => list[Math.floor(random() * list.length)];
  let text = `${pick(REPLIES)}\r\n${pick(REPLIES)}\r\n`;
  for (let edits = pick([1, 1, 2, 5]); edits > 0; edits--) {
    const at = Math.floor(random() * text.length);
    text = text.slice(0, at) + pick(["", pick(PIECES)]) + text.slice(at + pick([0, 1, 7]));
  }
  return Buffer.from(text, "latin1");
}

/** The responses, and after them the error that ended the reading. */
function read(chunks) {
  const parser = new ResponseParser(10_000, { reportsFlaws: true });
  const responses = [];
  try {
    for (const chunk of chunks) {
      parser.push(chunk);
      for (let event = parser.next(); event; event = parser.next()) responses.push(event);
    }
  } catch (flaw) {
    responses.push({ flaw, values: [] });
  }
  return responses.map((response) => ({ ...response, flaw: response.flaw && `${response.flaw.code}` }));
}

test(`damaged replies are read or get a coded error, wherever the chunks split (seed ${SEED})`, async () => {
  const random = seededRandom(SEED);
  const flaws = new Set();
  for (let round = 0; round < 3000; round++) {
    const bytes = damaged(random);
    const responses = read([bytes]);
    expect(read(chunksOf(bytes, 1 + (round % 17)))).toEqual(responses);
    for (const { flaw, values } of responses) {
      flaws.add(flaw);
      const structure = pairsIn(values[0]).get("BODYSTRUCTURE");
      if (structure)
        expect((await structureOf(bodyPartOf(structure))).contentType).toMatch(/^[^/\s]+\/[^/\s]+$/);
    }
  }
  expect(flaws).toEqual(new Set([undefined, "IMAP_BAD_REPLY", "TOO_LARGE"]));
});

test("a name in a structure cannot add a field or a part", async () => {
  const name = 'a"\r\nContent-Disposition: inline\r\n\r\n--part-0-\r\n';
  const leaf = ["application", "pdf", ["name", Buffer.from(name)], null, null, "base64", "4"];
  expect(await structureOf(bodyPartOf([leaf, "mixed", ["boundary", "theirs"]]))).toMatchObject({
    parameters: { boundary: "theirs" },
    children: [{ path: "1", filename: name.replace(/[\r\n]/g, ""), inline: false, size: 4 }],
  });
});
