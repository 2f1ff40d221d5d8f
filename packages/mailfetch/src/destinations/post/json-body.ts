import { setImmediate } from "node:timers/promises";
import { aborted, PostwireError, reasonOf } from "@postwire/channel";
import type { Spool } from "@postwire/disk";
import { classify, parse, textPieces, toJson } from "@postwire/mime";
import { DeliveryRefused, type Mail } from "../destination.ts";

/** A multiple of 3, so that the pieces of Base64 can be joined. */
const PIECE = 3 * 16 * 1024;
/** Turning HTML into text takes a tenth to half a second for each megabyte. The `html` member has all of it. */
const MAX_HTML_LENGTH = 16_000_000;

/** Writes a message as JSON, piece by piece, since one string of it all would take several times the message's size. */
export function writeJson(mail: Mail, out: Spool): Promise<void> {
  return write(mail, out).catch((cause) => {
    // Whatever a stranger's bytes do to a reader, the mail behind them must go on.
    if (cause instanceof PostwireError && cause.kind !== "data") throw cause;
    throw new DeliveryRefused(`It cannot be sent as JSON. ${reasonOf(cause)}`, { cause });
  });
}

async function write({ id, account, folder, body, signal }: Mail, out: Spool): Promise<void> {
  const message = await parse(body, { unwrap: true, textInPieces: true, signal });
  const { kind, recipients, originalMessageId } = classify(message);
  const { warnings, ...fields } = toJson(message);
  const json = {
    id,
    account,
    folder,
    kind,
    recipients: recipients.length > 0 ? recipients : undefined,
    originalMessageId,
    ...fields,
    text: message.text === undefined ? undefined : textPieces(message, "text"),
    html: message.html === undefined ? undefined : textPieces(message, "html"),
    plainText: textPieces(message, "plainText", { maxHtmlLength: MAX_HTML_LENGTH }),
    attachments: fields.attachments.map((facts, index) => ({
      ...facts,
      content: message.attachments[index]?.content,
    })),
    // Last, since reading the text may add to them.
    warnings,
  };
  let pending = "";
  for await (const piece of piecesOf(json)) {
    pending += piece;
    if (pending.length < PIECE) continue;
    out.write(Buffer.from(pending));
    pending = "";
    // Long HTML takes seconds, in which a lease must be renewed and a stop be heard.
    await setImmediate();
    if (signal?.aborted) throw aborted(signal.reason);
  }
  out.write(Buffer.from(pending));
}

/** As `JSON.stringify`, but that bytes become Base64, and what a generator yields becomes one string. */
async function* piecesOf(value: unknown): AsyncGenerator<string> {
  if (value instanceof Buffer) {
    yield '"';
    for (let at = 0; at < value.length; at += PIECE) yield value.toString("base64", at, at + PIECE);
    yield '"';
  } else if (Symbol.asyncIterator in Object(value)) {
    yield '"';
    for await (const text of value as AsyncIterable<string>) yield JSON.stringify(text).slice(1, -1);
    yield '"';
  } else if (typeof value === "object" && value !== null) {
    const isList = Array.isArray(value);
    const members = Object.entries(value).filter(([, member]) => member !== undefined);
    yield isList ? "[" : "{";
    for (const [index, [name, member]] of members.entries()) {
      yield `${index > 0 ? "," : ""}${isList ? "" : `${JSON.stringify(name)}:`}`;
      yield* piecesOf(member);
    }
    yield isList ? "]" : "}";
  } else yield JSON.stringify(value);
}
