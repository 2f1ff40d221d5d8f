import { encode } from "@postwire/base64";
import { Bytes, checkOptions, is, type OptionTable } from "@postwire/channel";
import type { Attachment, Message } from "./message.ts";

/** The options of {@link toJson}. */
export interface JsonOptions {
  /** Give each attachment its `content`, in Base64. Default false. */
  content?: boolean | undefined;
}

/** An attachment in JSON. */
export interface AttachmentJson extends Omit<Attachment, "content"> {
  /** Of its content, in bytes. */
  size: number;
  /** In Base64, on one line, if it was asked for. */
  content?: string;
}

/** A message in JSON. */
export interface MessageJson extends Omit<Message, "headers" | "date" | "attachments" | "root"> {
  /** In ISO 8601, as UTC. */
  date?: string;
  /** Without their bytes, unless those were asked for. */
  attachments: AttachmentJson[];
  /** Every field, in order and decoded. */
  headers: [name: string, value: string][];
}

const OPTIONS: OptionTable<JsonOptions> = { content: is.unchecked };

/**
 * A message as plain data, for `JSON.stringify`. The message itself would give each byte as a number, and most
 * of them twice.
 */
export function toJson(message: Message, options: JsonOptions = {}): MessageJson {
  checkOptions("toJson", options, OPTIONS);
  const { subject, from, sender, replyTo, to, cc, bcc, messageId, inReplyTo, references, text, html } =
    message;
  const attachments = message.attachments.map(({ content, ...facts }): AttachmentJson => {
    const attachment = { ...facts, size: content.length };
    if (!options.content) return attachment;
    return { ...attachment, content: Bytes.decode(encode(content, { lineLength: Infinity }), "latin1") };
  });
  const members = {
    subject,
    from,
    sender,
    replyTo,
    to,
    cc,
    bcc,
    date: message.date?.toISOString(),
    messageId,
    inReplyTo,
    references,
    text,
    html,
    attachments,
    headers: [...message.headers],
    warnings: message.warnings,
  };
  return Object.fromEntries(Object.entries(members).filter(([, value]) => value !== undefined)) as never;
}
