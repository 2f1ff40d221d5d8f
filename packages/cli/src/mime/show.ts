import { InChannel } from "@postwire/channel";
import {
  type Address,
  type Attachment,
  type Message,
  type ParseOptions,
  parse,
  toJson,
} from "@postwire/mime";
import { writeOutput } from "../files.ts";
import { formatSize } from "../quantities.ts";
import { jsonLine, printable } from "../terminal.ts";
import { forEachMessage } from "./each-message.ts";

/** Escaping makes text up to six times as long, so a long one is escaped and written in blocks of this length. */
const BLOCK_LENGTH = 16 * 1024;

export function show(file: string | undefined, options: ParseOptions, json: boolean): Promise<number> {
  return forEachMessage(file, async ({ number, body }, onWarning) => {
    const message = await parse(body, options);
    if (json) return writeOutput(InChannel.from(asJson(message)));
    if (number > 1) await writeOutput(`\n=== Message ${number} ===\n\n`);
    for (const warning of message.warnings) onWarning(warning);
    await writeOutput(InChannel.from(asText(message)));
  });
}

/** The main fields, the text or else the HTML, and a list of attachments, all safe for a terminal. */
function asText(message: Message): Generator<Buffer> {
  return inChunks(textPieces(message));
}

/** One line of JSON, safe for a terminal. */
function* asJson(message: Message): Generator<Buffer> {
  yield* inChunks(jsonPieces(toJson(message)));
  yield Buffer.from("\n");
}

function* textPieces(message: Message): Generator<string> {
  const { headers, from, replyTo, to, cc, bcc, subject, text, html, attachments } = message;
  const fields = {
    From: mailboxes(from),
    "Reply-To": mailboxes(replyTo),
    To: mailboxes(to),
    Cc: mailboxes(cc),
    Bcc: mailboxes(bcc),
    Date: headers.get("date"),
    Subject: subject,
  };
  const head = Object.entries(fields).flatMap(([name, value]) =>
    value ? printable(`${name}: ${value}`) : [],
  );
  const body = (text?.trim() ? text : (html ?? "")).trimEnd();
  const list = attachments.length > 0 ? ["Attachments:", ...attachments.map(attachmentLine)] : [];
  const sections = [head, body ? [body] : [], list].filter((lines) => lines.length > 0);
  for (const [index, lines] of sections.entries()) {
    if (index > 0) yield "\n";
    for (const line of lines) {
      // A no-break space looks like a space, and a search of the output should find it as one.
      for (const block of blocksOf(line))
        yield block.replace(/[^\n\t]+/g, printable).replaceAll("\u00a0", " ");
      yield "\n";
    }
  }
}

function* jsonPieces(value: unknown): Generator<string> {
  if (typeof value === "string" && value.length > BLOCK_LENGTH) {
    yield '"';
    for (const block of blocksOf(value)) yield jsonLine(block).slice(1, -2);
    yield '"';
  } else if (typeof value === "object" && value !== null) {
    const isList = Array.isArray(value);
    let separator = "";
    yield isList ? "[" : "{";
    for (const [key, member] of isList ? value.entries() : Object.entries(value)) {
      yield isList ? separator : `${separator}"${key}":`;
      yield* jsonPieces(member);
      separator = ",";
    }
    yield isList ? "]" : "}";
  } else yield jsonLine(value).slice(0, -1);
}

/** No block ends inside a surrogate pair. */
function* blocksOf(text: string): Generator<string> {
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + BLOCK_LENGTH;
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    yield text.slice(start, end);
  }
}

function* inChunks(pieces: Iterable<string>): Generator<Buffer> {
  let text = "";
  for (const piece of pieces) {
    text += piece;
    if (text.length < BLOCK_LENGTH) continue;
    yield Buffer.from(text);
    text = "";
  }
  yield Buffer.from(text);
}

export function mailboxes(list: Address[]): string {
  return list.map(mailbox).join(", ");
}

function mailbox({ name, address }: Address): string {
  // Quoted, so that a name cannot pass for an address.
  const shown = /[<>@,;:"]/.test(name) ? `"${name.replace(/["\\]/g, "\\$&")}"` : name;
  return name && address ? `${shown} <${address}>` : shown || address;
}

function attachmentLine({ filename, contentType, content, inline }: Attachment): string {
  const facts = [contentType, formatSize(content.length), ...(inline ? ["inline"] : [])];
  return printable(`  ${filename ?? "(no name)"} (${facts.join(", ")})`);
}
