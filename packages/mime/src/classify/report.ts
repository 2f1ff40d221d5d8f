import { Bytes } from "@postwire/channel";
import type { Headers } from "../header/headers.ts";
import type { Message, Part } from "../message.ts";
import { parseHeaders } from "../parse-headers.ts";

/** What a mail server's report is made of, as far as it is there. */
export interface Report {
  /** The report type of RFC 6522, such as `delivery-status`. */
  type: string | undefined;
  /** The part that is meant for programs. */
  fields: string;
  /** The start of the text for people. */
  body: string;
  /** That text up to the copy of the message that it is about. */
  notice: string;
  /** The header of that message. */
  original: Headers;
}

/** No more of a text is looked at, which bounds the time that the rules take. */
const NOTICE_REACH = 32 * 1024;
const FIELDS_REACH = 512 * 1024;
const FIELDS_TYPE = /^message\/(?:global-)?(delivery-status|disposition-notification|feedback-report)$/;
const COPY_TYPE = /^(?:message\/(?:rfc822|global|global-headers|partial)|text\/rfc822-headers?)$/;
/** Fields that no notice has, and with which a copied header starts. */
const COPIED_HEADER = /^[> ]{0,4}(?:return-path|received|dkim-signature|mime-version|x-received):/im;
const COPY_HEADING =
  /^[-= \t|*]{0,80}(?:(?:this is|below(?: this line)? is|included is|here is) a copy of|(?:the )?(?:original|unsent|returned|undelivered) (?:message|mail)(?: headers?| follows| as follows| is following)?[-=:. \t|*]{0,80}$|(?:the )?(?:message (?:headers?|text)|headers? of the original message) follows?)/im;

export function reportOf({ root, text, html }: Pick<Message, "root" | "text" | "html">): Report {
  const parts = partsOf(root);
  const fields = parts.find(({ contentType }) => FIELDS_TYPE.test(contentType));
  const copy = parts.find(({ contentType }) => COPY_TYPE.test(contentType))?.content;
  const start = text?.trim() ? text.slice(0, NOTICE_REACH) : withoutTags(html?.slice(0, NOTICE_REACH) ?? "");
  const body = start.replaceAll("\u00a0", " ");
  const starts = [COPY_HEADING, COPIED_HEADER].map((pattern) => body.search(pattern));
  const end = Math.min(body.length, ...starts.filter((at) => at > 0));
  const declared = root.contentType === "multipart/report" ? root.parameters["report-type"] : undefined;
  return {
    type: FIELDS_TYPE.exec(fields?.contentType ?? "")?.[1] ?? declared?.toLowerCase(),
    fields: fields?.content ? Bytes.decode(fields.content, "utf8", 0, FIELDS_REACH) : "",
    body,
    notice: body.slice(0, end),
    original: parseHeaders(copy?.subarray(0, NOTICE_REACH) ?? fromFirstField(body.slice(end))),
  };
}

/** The value of a field that stands in a text, unfolded. */
export function fieldIn(text: string, name: string): string | undefined {
  const value = new RegExp(String.raw`^[ \t]{0,8}${name} ?:(.*(?:\r?\n[ \t]+(?![\w-]+: )\S.*)*)`, "im").exec(
    text,
  )?.[1];
  return value?.replace(/\s+/g, " ").trim();
}

function partsOf(root: Part): Part[] {
  const parts = [root];
  for (const { children } of parts) for (const child of children) parts.push(child);
  return parts;
}

function withoutTags(html: string): string {
  return html
    .replace(/<(?:br|\/p|\/div|\/tr)\b[^<>]*>/gi, "\n")
    .replace(/<[^<>]*>|&nbsp;/g, " ")
    .replaceAll("&lt;", "<")
    .replaceAll("&gt;", ">");
}

function fromFirstField(text: string): string {
  const unquoted = text.replace(/^> ?/gm, "");
  return unquoted.slice(Math.max(unquoted.search(/^[\w-]+: /m), 0));
}
