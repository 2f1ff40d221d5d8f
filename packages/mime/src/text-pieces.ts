// A body as one string takes up to twice the size of its bytes, and as much again while it is decoded.
import { checkOptions, type OptionTable } from "@postwire/channel";
import { LIMIT } from "./limits.ts";
import { kindOf, type Message, type ReadLeaf, type ReadText } from "./message.ts";
import { piecesOfText } from "./text/body-text.ts";
import { warnerFor } from "./warnings.ts";

/** The options of {@link textPieces}. */
export interface TextPiecesOptions {
  /** How many characters of HTML are turned into `plainText`. More give the warning `LONG_HTML`. Default: all. */
  maxHtmlLength?: number | undefined;
}

const OPTIONS: OptionTable<TextPiecesOptions> = { maxHtmlLength: LIMIT };

type Body = Pick<Message, "text" | "html">;

const PIECE_BYTES = 64 * 1024;
const leavesOfBodies = new WeakMap<Body, ReadLeaf[]>();

/** Has a message built with only the start of each text, and remembers where the rest is. */
export function withTextInPieces(build: (read: ReadText) => Message): Message {
  const leaves: ReadLeaf[] = [];
  const room = { text: PIECE_BYTES, html: PIECE_BYTES };
  const message = build((node, content) => {
    leaves.push({ node, content });
    if (room[kindOf(node)] <= 0) return undefined;
    room[kindOf(node)] -= content.length;
    return piecesOfText(node, content, PIECE_BYTES).next().value;
  });
  leavesOfBodies.set(message, leaves);
  return message;
}

/**
 * All of a message's `text`, `html` or {@link plainText}, piece by piece. After `textInPieces` each is decoded when
 * it is asked for, which may add to the message's `warnings`.
 */
export async function* textPieces(
  message: Pick<Message, "text" | "html">,
  field: "text" | "html" | "plainText",
  options: TextPiecesOptions = {},
): AsyncGenerator<string, void, undefined> {
  checkOptions("textPieces", options, OPTIONS);
  if (field !== "plainText") yield* piecesOf(message, field);
  else if (!message.html || !isBlank(piecesOf(message, "text"))) yield* piecesOf(message, "text");
  else yield* (await import("./text/html-text.ts")).textOfHtml(htmlUpTo(message, options.maxHtmlLength));
}

function* htmlUpTo(message: Body & Partial<Message>, maxLength: number | undefined): Generator<string> {
  let room = maxLength ?? Infinity;
  for (const piece of piecesOf(message, "html")) {
    if (piece.length > room) {
      warnerFor("", { warning: (warning) => message.warnings?.push(warning) })("LONG_HTML");
      // Half of a tag would be taken for text, and half of a surrogate pair is no text.
      return yield piece.slice(0, room).replace(/<[^<>]*$|[\ud800-\udbff]$/, "");
    }
    room -= piece.length;
    yield piece;
  }
}

function* piecesOf(message: Body, kind: keyof Body): Generator<string> {
  const leaves = leavesOfBodies.get(message);
  if (!leaves) return yield message[kind] ?? "";
  let hasText = false;
  for (const { node, content } of leaves.filter((leaf) => kindOf(leaf.node) === kind)) {
    if (hasText) yield "\n";
    for (const piece of piecesOfText(node, content, PIECE_BYTES)) {
      hasText ||= piece !== "";
      yield piece;
    }
  }
}

function isBlank(pieces: Iterable<string>): boolean {
  for (const piece of pieces) if (/\S/.test(piece)) return false;
  return true;
}
