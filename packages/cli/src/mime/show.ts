import type { Address, Attachment, Message } from "@postwire/mime";
import { formatSize } from "../quantities.ts";
import { printable } from "../terminal.ts";

/** The main fields, the text or else the HTML, and a list of attachments, all safe for a terminal. */
export function* asText({
  headers,
  from,
  to,
  cc,
  subject,
  text,
  html,
  attachments,
}: Message): Generator<Buffer> {
  const fields = {
    From: from.map(mailbox).join(", "),
    To: to.map(mailbox).join(", "),
    Cc: cc.map(mailbox).join(", "),
    Date: headers.get("date"),
    Subject: subject,
  };
  const head = Object.entries(fields).flatMap(([name, value]) =>
    value ? printable(`${name}: ${value}`) : [],
  );
  const body = (text?.trim() ? text : (html ?? "")).trimEnd();
  const list = attachments.length > 0 ? ["Attachments:", ...attachments.map(attachmentLine)] : [];
  const sections = [head.join("\n"), body, list.join("\n")].filter((section) => section !== "");
  // In blocks, because escaping the longest text at once would not fit the heap.
  for (const [block] of sections
    .map((section) => `${section}\n`)
    .join("\n")
    .matchAll(/.{1,16384}/gsu)) {
    yield Buffer.from(block.replace(/[^\n\t]+/g, printable));
  }
}

/** The library's `Message` without its bytes: an attachment has its `size` instead. */
export function asJson(message: Message): object {
  const { subject, from, to, cc, date, messageId, text, html, headers, warnings } = message;
  const attachments = message.attachments.map(({ content, ...rest }) => ({ ...rest, size: content.length }));
  return { subject, from, to, cc, date, messageId, text, html, attachments, headers: [...headers], warnings };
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
