import { identifierOf } from "../header/comments.ts";
import type { HeaderBlock, Headers } from "../header/headers.ts";
import { parseParameters } from "../header/parameters.ts";
import type { Warn } from "../warnings.ts";

/** What the header of a part and its place in the message say about it. */
export interface PartInfo {
  /** Its place, numbered as in IMAP: `"1"`, `"2.1"`. A multipart at the top has the path `""`. */
  path: string;
  /** Its own header. The topmost part has the message's. */
  headers: Headers;
  /** In lower case, without parameters. */
  contentType: string;
  /** Those of the content type, such as `charset`, by lower-case name. */
  parameters: Record<string, string>;
  /** As the sender gave it, decoded. It is not safe as a path: see {@link safeFilename}. */
  filename?: string;
  /** With its angle brackets. */
  contentId?: string;
  /** Whether the sender meant it to be seen within the message, as an image in HTML is. */
  inline: boolean;
  /** Whether it is a leaf that belongs to neither the `text` nor the `html` of the message. */
  attachment: boolean;
}

/** A part as the splitter knows it. */
export interface Node {
  info: PartInfo;
  headers: HeaderBlock;
  parent: Node | undefined;
  /** Its place among its siblings, from 1. */
  number: number;
  disposition: string;
  warn: Warn;
  /** For an alternative: the number of the child that gives each type of text. */
  chosen: Map<string, number> | undefined;
}

const MEDIA_TYPE = /^([\w!#$%&*^.+~-]+)\s?\/\s?([\w!#$%&*^.+~-]+)/;

/** Describes a part from its header. It is no attachment until {@link isAttachment} says so. */
export function describe(
  headers: HeaderBlock,
  place: { path: string; parent: Node | undefined; number: number },
  warn: Warn,
): Node {
  const { path, parent, number } = place;
  const type = parseParameters(headers.encoded("content-type") ?? "", warn);
  const disposition = parseParameters(headers.encoded("content-disposition") ?? "", warn);
  const contentId = identifierOf(headers.encoded("content-id"));
  const filename = disposition.parameters.filename || type.parameters.name;
  const embedded = contentId !== undefined || parent?.info.contentType === "multipart/related";
  const info: PartInfo = {
    path,
    headers,
    contentType: mediaTypeOf(type.value, parent, warn),
    parameters: type.parameters,
    inline: disposition.value === "inline" || (disposition.value === "" && embedded),
    attachment: false,
  };
  if (filename) info.filename = filename;
  if (contentId) info.contentId = contentId;
  return { info, headers, parent, number, disposition: disposition.value, warn, chosen: undefined };
}

function mediaTypeOf(value: string, parent: Node | undefined, warn: Warn): string {
  if (value === "") return parent?.info.contentType === "multipart/digest" ? "message/rfc822" : "text/plain";
  // As a type of its own, "text/*" would turn the body into an attachment.
  const match = value === "text/*" || value === "*/*" ? null : MEDIA_TYPE.exec(value);
  if (match) return match[0] === value && !/\s/.test(value) ? value : `${match[1]}/${match[2]}`;
  if (/^multipart\b/.test(value)) return "multipart/mixed";
  // RFC 2045 §5.2.
  warn("BAD_CONTENT_TYPE", value);
  return "text/plain";
}

/** Decides for each leaf in turn, from what came before it alone, so that a stream can be told too. */
export function isAttachment(leaf: Node): boolean {
  const { contentType, filename } = leaf.info;
  if (filename || (contentType !== "text/plain" && contentType !== "text/html")) return true;
  if (leaf.disposition === "attachment") return true;
  for (let child = leaf; child.parent; child = child.parent) {
    const { parent, number } = child;
    if (isResource(child, parent) || (parent.chosen?.get(contentType) ?? number) !== number) return true;
  }
  for (let child = leaf; child.parent; child = child.parent) {
    if (child.parent.info.contentType !== "multipart/alternative") continue;
    child.parent.chosen ??= new Map();
    child.parent.chosen.set(contentType, child.number);
  }
  return false;
}

/**
 * Whether a leaf has a name, but stands where the body does. Beside a body without a name, only another
 * alternative does that. `alone` tells that it is the only leaf of its message.
 */
export function isNamedBody(leaf: Node, besideBody: boolean, alone: boolean): boolean {
  const { contentType, filename, parameters } = leaf.info;
  if (!filename || leaf.disposition === "attachment") return false;
  if (contentType !== "text/plain" && contentType !== "text/html") return false;
  if (alone) return true;
  let alternative = false;
  for (let child = leaf; child.parent; child = child.parent) {
    const type = child.parent.info.contentType;
    if (type === "multipart/alternative") alternative = true;
    else if (type === "multipart/related" ? isResource(child, child.parent) : child.number > 1) return false;
    // Among mixed parts, one that only Content-Disposition names is a file.
    else if (type === "multipart/mixed" && child === leaf && !parameters.name) return false;
  }
  return alternative || !besideBody;
}

/** RFC 2387: the root is the part named by `start`, or else the first. The others are what it refers to. */
function isResource({ info, headers, number }: Node, parent: Node): boolean {
  if (parent.info.contentType !== "multipart/related") return false;
  if (info.contentId === undefined) return number > 1 && headers.has("content-location");
  const start = parent.info.parameters.start;
  if (!start) return number > 1;
  // Either may lack its angle brackets.
  return start !== info.contentId && `<${start}>` !== info.contentId && start !== `<${info.contentId}>`;
}
