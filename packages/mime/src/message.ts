import { constants } from "node:buffer";
import { type Address, parseAddresses } from "./addresses.ts";
import { textOf } from "./body-text.ts";
import { identifierOf } from "./comments.ts";
import { parseDate } from "./dates.ts";
import { decodeWords } from "./encoded-words.ts";
import type { Headers } from "./headers.ts";
import type { Node, PartInfo } from "./part-info.ts";
import type { Warning } from "./warnings.ts";

/** A whole message, decoded. */
export interface Message {
  /** Every field of its header. */
  headers: Headers;
  /** Decoded, on one line. */
  subject?: string;
  /** The authors, from the first From field. */
  from: Address[];
  /** The members of a group are listed in its place. */
  to: Address[];
  /** Like `to`. */
  cc: Address[];
  /** Absent if it is missing or cannot be read. */
  date?: Date;
  /** With its angle brackets. */
  messageId?: string;
  /** The plain-text parts that are not attachments, joined, with LF line ends. Absent if they hold nothing. */
  text?: string;
  /** The same for HTML. It is the sender's markup, not sanitised. */
  html?: string;
  /** Every other leaf, in order. An attached message is one. */
  attachments: Attachment[];
  /** The tree of all parts. */
  root: Part;
  /** The damage that was read past. */
  warnings: Warning[];
}

/** A leaf that is not the text or the HTML of its message. */
export interface Attachment {
  /** As the sender gave it, decoded. It is not safe as a path: see {@link saveAttachment}. */
  filename?: string;
  /** In lower case, without parameters. */
  contentType: string;
  /** With its angle brackets. */
  contentId?: string;
  /** Whether the sender meant it to be seen within the message, as an image in HTML is. */
  inline: boolean;
  /** With its transfer encoding undone, and nothing else. */
  content: Buffer;
}

/** One node in the tree of a message. */
export interface Part extends PartInfo {
  /** Empty for a leaf. */
  children: Part[];
  /** The bytes of a leaf, with their transfer encoding undone. */
  content?: Buffer;
}

export interface ReadLeaf {
  node: Node;
  content: Buffer;
}

export function messageOf(top: Node, leaves: ReadLeaf[], warnings: Warning[]): Message {
  const { headers, warn } = top;
  const addresses = (name: string): Address[] => parseAddresses(headers.allEncoded(name), warn);
  const message: Message = {
    headers,
    from: parseAddresses(headers.allEncoded("from").slice(0, 1), warn),
    to: addresses("to"),
    cc: addresses("cc"),
    attachments: [],
    root: top.info as Part,
    warnings,
  };
  const subject = headers.encoded("subject");
  if (subject !== undefined) message.subject = decodeWords(subject, warn);
  const dateField = headers.encoded("date");
  const date = dateField === undefined ? undefined : parseDate(dateField);
  if (date) message.date = date;
  else if (dateField !== undefined) warn("BAD_DATE", dateField);
  const messageId = identifierOf(headers.encoded("message-id"));
  if (messageId) message.messageId = messageId;
  for (const leaf of leaves) addLeaf(message, leaf);
  return message;
}

function addLeaf(message: Message, { node, content }: ReadLeaf): void {
  const { info } = node;
  const kind = info.contentType === "text/html" ? "html" : "text";
  const before = message[kind] ?? "";
  // Only a raised maxBytes lets in more text than a string can hold.
  info.attachment ||= before.length + content.length >= constants.MAX_STRING_LENGTH;
  if (info.attachment) {
    const attachment: Attachment = { contentType: info.contentType, inline: info.inline, content };
    if (info.filename) attachment.filename = info.filename;
    if (info.contentId) attachment.contentId = info.contentId;
    message.attachments.push(attachment);
  } else if (content.length > 0) {
    const text = textOf(node, content);
    message[kind] = before === "" ? text : `${before}\n${text}`;
  }
}
