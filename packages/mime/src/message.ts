import { type Address, addressesOf } from "./header/addresses.ts";
import { identifierOf, identifiersOf } from "./header/comments.ts";
import { parseDate } from "./header/dates.ts";
import { decodeValue } from "./header/encoded-words.ts";
import type { Headers } from "./header/headers.ts";
import { MAX_STRING_LENGTH } from "./runtime.ts";
import { isNamedBody, type Node, type PartInfo } from "./structure/part-info.ts";
import { textOf } from "./text/body-text.ts";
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
  /** Like `to`. As a rule only the sender's own copy has it. */
  bcc: Address[];
  /** Where replies should go. If it is empty, they go to `from`. */
  replyTo: Address[];
  /** Who sent it for its authors, if the Sender field names one. */
  sender?: Address;
  /** Absent if it is missing or cannot be read. */
  date?: Date;
  /** With its angle brackets. */
  messageId?: string;
  /** The first ID of In-Reply-To, with its angle brackets. */
  inReplyTo?: string;
  /** The IDs of the messages before it in its thread, oldest first, with their angle brackets. */
  references: string[];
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
  /** Its header and body as they came, which is what a signature covers. Only with the option `raw`. */
  raw?: Buffer;
}

export interface ReadLeaf {
  node: Node;
  content: Buffer;
}

/** Gives what a leaf adds to the `text` or the `html` of its message. */
export type ReadText = (node: Node, content: Buffer) => string | undefined;

export function messageOf(
  top: Node,
  leaves: ReadLeaf[],
  warnings: Warning[],
  read: ReadText = textOf,
): Message {
  const { headers, warn } = top;
  const addresses = (name: string): Address[] => addressesOf(headers.allEncoded(name), warn);
  const from = headers.encoded("from");
  const message: Message = {
    headers,
    from: addressesOf(from === undefined ? [] : [from], warn),
    to: addresses("to"),
    cc: addresses("cc"),
    bcc: addresses("bcc"),
    replyTo: addresses("reply-to"),
    references: identifiersOf(headers.encoded("references")),
    attachments: [],
    root: top.info as Part,
    warnings,
  };
  const subject = headers.encoded("subject");
  if (subject !== undefined) message.subject = decodeValue(subject, warn);
  const dateField = headers.encoded("date");
  const date = dateField === undefined ? undefined : parseDate(dateField, warn);
  if (date) message.date = date;
  else if (dateField !== undefined) warn("BAD_DATE", dateField);
  const messageId = identifierOf(headers.encoded("message-id"));
  if (messageId) message.messageId = messageId;
  const [sender] = addresses("sender");
  if (sender) message.sender = sender;
  const [inReplyTo] = identifiersOf(headers.encoded("in-reply-to"));
  if (inReplyTo) message.inReplyTo = inReplyTo;
  for (const leaf of leaves) addLeaf(message, leaf, read);
  if (message.attachments.length > 0) addNamedBodies(message, leaves, read);
  return message;
}

export function kindOf({ info }: Node): "html" | "text" {
  return info.contentType === "text/html" ? "html" : "text";
}

/** Some mailers give the body a name. Where no other leaf is the body, it is both that and an attachment. */
function addNamedBodies(message: Message, leaves: ReadLeaf[], read: ReadText): void {
  const hasBody = message.text !== undefined || message.html !== undefined;
  for (const { node, content } of leaves) {
    if (content.length === 0 || content.length >= MAX_STRING_LENGTH) continue;
    if (isNamedBody(node, hasBody, leaves.length === 1)) message[kindOf(node)] ??= read(node, content) ?? "";
  }
}

function addLeaf(message: Message, { node, content }: ReadLeaf, read: ReadText): void {
  const { info } = node;
  const kind = kindOf(node);
  const before = message[kind] ?? "";
  // Only a raised maxBytes lets in more text than a string can hold.
  info.attachment ||= before.length + content.length >= MAX_STRING_LENGTH;
  if (info.attachment) {
    const attachment: Attachment = { contentType: info.contentType, inline: info.inline, content };
    if (info.filename) attachment.filename = info.filename;
    if (info.contentId) attachment.contentId = info.contentId;
    message.attachments.push(attachment);
  } else if (content.length > 0) {
    const text = read(node, content);
    if (text !== undefined) message[kind] = before === "" ? text : `${before}\n${text}`;
  }
}
