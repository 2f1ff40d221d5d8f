// winmail.dat (MS-OXTNEF): attributes of the message, and then those of each attachment.

import { encode as encodeBase64 } from "@postwire/base64";
import { Bytes } from "@postwire/channel";
import { encodeWords } from "../header/writing.ts";
import { decodeText } from "../text/charsets.ts";
import { labelOfCodePage } from "./code-pages.ts";
import { decompressRtf } from "./compressed-rtf.ts";
import { Cursor, Damage } from "./cursor.ts";
import { BINARY, OBJECT, type Property, readProperties, STRING_8, UNICODE } from "./mapi-properties.ts";
import { readRtf } from "./rtf.ts";

export interface WrappedFile {
  filename?: string | undefined;
  contentType?: string | undefined;
  contentId?: string | undefined;
  content: Buffer;
}

export interface TnefContent {
  text: string | undefined;
  html: string | undefined;
  files: WrappedFile[];
  /** Whether it has content that is not read here: the fields of an appointment, or a link in place of a file. */
  holdsMore: boolean;
}

/** Hears of what is about to be held, and throws if that is too much. */
export interface Room {
  forPart(): void;
  forBytes(length: number): void;
}

type Properties = Map<number, Property>;

const SIGNATURE = 0x223e9f78;
/** A level, a name, a type, a length and a checksum. */
const LEAST_ATTRIBUTE_BYTES = 11;
const ATTRIBUTE = {
  originalClass: 0x0006,
  messageClass: 0x8008,
  body: 0x800c,
  data: 0x800f,
  title: 0x8010,
  newAttachment: 0x9002,
  messageProperties: 0x9003,
  attachmentProperties: 0x9005,
  codePage: 0x9007,
};
const PROPERTY = {
  body: 0x1000,
  rtf: 0x1009,
  html: 0x1013,
  displayName: 0x3001,
  data: 0x3701,
  shortName: 0x3704,
  longName: 0x3707,
  contentType: 0x370e,
  contentId: 0x3712,
  htmlCodePage: 0x3fde,
};
/** The classes of what is more than a letter. */
const ITEM_CLASS = /^IPM\.(?:(?:Microsoft )?Schedule|Appointment|Contact|DistList|Task|Activity)/i;
/** An object's value starts with the ID of its interface. */
const INTERFACE_ID_BYTES = 16;

export function readTnef(bytes: Buffer, room: Room): TnefContent {
  if (!isTnef(bytes)) throw new Damage("no TNEF signature");
  const message: Properties = new Map();
  const attachments: Properties[] = [];
  const newAttachment = (): Properties => {
    room.forPart();
    attachments.push(new Map());
    return attachments.at(-1) as Properties;
  };
  const attachment = (): Properties => attachments.at(-1) ?? newAttachment();
  let charset = "";
  let messageClass = "";
  for (const [name, value] of attributesOf(bytes)) {
    if (name === ATTRIBUTE.codePage) charset = labelOfCodePage(new Cursor(value).uint32());
    else if (name === ATTRIBUTE.messageClass) messageClass = Bytes.decode(value, "latin1");
    else if (name === ATTRIBUTE.body) message.set(PROPERTY.body, { type: STRING_8, value });
    else if (name === ATTRIBUTE.messageProperties) readProperties(value, message);
    else if (name === ATTRIBUTE.newAttachment) newAttachment();
    else if (name === ATTRIBUTE.title) attachment().set(PROPERTY.shortName, { type: STRING_8, value });
    else if (name === ATTRIBUTE.data) attachment().set(PROPERTY.data, { type: BINARY, value });
    else if (name === ATTRIBUTE.attachmentProperties) readProperties(value, attachment());
  }
  const files = attachments.flatMap((each) => fileOf(each, charset) ?? []);
  const holdsMore = ITEM_CLASS.test(messageClass) || files.length < attachments.length;
  return { ...bodyOf(message, charset, room), files, holdsMore };
}

function isTnef(bytes: Buffer): boolean {
  return bytes.length >= 4 && new Cursor(bytes).uint32() === SIGNATURE;
}

function* attributesOf(bytes: Buffer): Generator<[name: number, value: Buffer]> {
  const cursor = new Cursor(bytes);
  // The signature, and a key that nothing uses.
  cursor.skip(6);
  while (cursor.left > 0) {
    // Gateways add a line end or padding.
    if (cursor.left < LEAST_ATTRIBUTE_BYTES && /^[\0\r\n]*$/.test(Bytes.decode(bytes, "latin1", cursor.at)))
      return;
    const [level, name] = [cursor.byte(), cursor.uint16(), cursor.uint16()];
    if (level !== 1 && level !== 2) throw new Damage("an attribute of an unknown level");
    const value = cursor.take(cursor.uint32());
    // The specification warns that old writers get the checksums of these two wrong.
    const isUnchecked = name === ATTRIBUTE.messageClass || name === ATTRIBUTE.originalClass;
    if (cursor.uint16() !== checksumOf(value) && !isUnchecked) throw new Damage("a wrong checksum");
    yield [name, value];
  }
}

function checksumOf(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at++) sum = (sum + (bytes[at] as number)) & 0xffff;
  return sum;
}

function bodyOf(message: Properties, charset: string, room: Room): Pick<TnefContent, "text" | "html"> {
  const page = message.get(PROPERTY.htmlCodePage);
  const text = textOf(message.get(PROPERTY.body), charset);
  const html = textOf(
    message.get(PROPERTY.html),
    page ? labelOfCodePage(new Cursor(page.value).uint32()) : charset,
  );
  const compressed = message.get(PROPERTY.rtf);
  if (html || !compressed) return { text, html };
  const rtf = readRtf(decompressRtf(compressed.value, room.forBytes));
  return rtf.html ? { text, html: rtf.text } : { text: text ?? rtf.text, html };
}

function fileOf(attachment: Properties, charset: string): WrappedFile | undefined {
  const text = (id: number): string | undefined => textOf(attachment.get(id), charset);
  const data = attachment.get(PROPERTY.data);
  if (!data) return undefined;
  const content = data.type === OBJECT ? data.value.subarray(INTERFACE_ID_BYTES) : data.value;
  if (data.type === OBJECT && isTnef(content))
    return attachedMessage(text(PROPERTY.displayName) ?? text(PROPERTY.shortName), content);
  const contentId = text(PROPERTY.contentId)?.replace(/[\s<>]/g, "");
  return {
    filename: text(PROPERTY.longName) ?? text(PROPERTY.shortName) ?? text(PROPERTY.displayName),
    contentType: text(PROPERTY.contentType),
    contentId: contentId && `<${contentId}>`,
    content,
  };
}

/** An attached message is TNEF again. It is given as mail with that for its body, which `parse` can read in turn. */
function attachedMessage(subject: string | undefined, tnef: Buffer): WrappedFile {
  const header = [
    ...(subject ? [`Subject: ${encodeWords(subject)}`] : []),
    "MIME-Version: 1.0",
    "Content-Type: application/ms-tnef; name=winmail.dat",
    "Content-Transfer-Encoding: base64",
  ];
  const content = Bytes.concat([Bytes.encode(`${header.join("\r\n")}\r\n\r\n`), encodeBase64(tnef)]);
  return { filename: subject && `${subject}.eml`, contentType: "message/rfc822", content };
}

/** A text ends at its first NUL. An empty one counts as none. */
function textOf(property: Property | undefined, charset: string): string | undefined {
  if (!property) return undefined;
  const { type, value } = property;
  const text = type === UNICODE ? Bytes.decode(value, "utf16le") : decodeText(value, charset);
  return text.split("\0", 1)[0] || undefined;
}
