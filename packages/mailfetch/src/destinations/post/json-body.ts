import { PostwireError } from "@postwire/channel";
import type { Spool } from "@postwire/disk";
import { classify, parse, plainText, toJson } from "@postwire/mime";
import { DeliveryRefused, type Mail } from "../destination.ts";

/** A multiple of 3, so that the pieces of Base64 can be joined. */
const PIECE = 3 * 16 * 1024;

/** Writes a message as JSON, piece by piece, since one string of it all would take several times the message's size. */
export async function writeJson({ id, account, folder, body, signal }: Mail, out: Spool): Promise<void> {
  const message = await parse(body, { unwrap: true, signal }).catch((cause) => {
    if (!(cause instanceof PostwireError && cause.kind === "data")) throw cause;
    throw new DeliveryRefused(`It cannot be sent as JSON. ${cause.reason}`, { cause });
  });
  const { kind, recipients, originalMessageId } = classify(message);
  const fields = toJson(message);
  const json = {
    id,
    account,
    folder,
    kind,
    recipients: recipients.length > 0 ? recipients : undefined,
    originalMessageId,
    ...fields,
    plainText: await plainText(message),
    attachments: fields.attachments.map((facts, index) => ({
      ...facts,
      content: message.attachments[index]?.content,
    })),
  };
  let pending = "";
  for (const piece of piecesOf(json)) {
    pending += piece;
    if (pending.length < PIECE) continue;
    out.write(Buffer.from(pending));
    pending = "";
  }
  out.write(Buffer.from(pending));
}

/** As `JSON.stringify`, but that bytes become Base64. */
function* piecesOf(value: unknown): Generator<string> {
  if (typeof value === "string" || value instanceof Buffer) {
    yield '"';
    for (let at = 0; at < value.length; ) {
      // A surrogate pair stays in one piece.
      const end =
        at + PIECE + (typeof value === "string" && /[\udc00-\udfff]/.test(value.charAt(at + PIECE)) ? 1 : 0);
      yield typeof value === "string"
        ? JSON.stringify(value.slice(at, end)).slice(1, -1)
        : value.toString("base64", at, end);
      at = end;
    }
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
