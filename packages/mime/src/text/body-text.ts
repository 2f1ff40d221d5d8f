/// <reference lib="es2024.string" />
import { Bytes, utf16Of } from "@postwire/channel";
import { CR, LF } from "../characters.ts";
import type { Node } from "../structure/part-info.ts";
import type { Warn } from "../warnings.ts";
import { charsetOf } from "./charset-labels.ts";
import { decoderOf, decodeText, hasPlainLineEnds, subsetOfUtf8 } from "./charsets.ts";
import { unflower } from "./flowed.ts";
import { kernelFor } from "./kernel.ts";

const META_CHARSET = /<meta\s[^>]*?charset\s*=\s*["']?([\w:.-]+)/i;
const META_REACH = 1024;
/** Of a surrogate pair, or of the no-break space that `tidy` mends. */
const FIRST_HALF = /[\ud800-\udbffÂ]/;

/** The text of a leaf, with LF line ends. */
export function textOf(node: Node, content: Buffer): string {
  const label = labelOf(node, content);
  const text = tidy(node, label, withoutBom(decodeWithLf(content, label, node.warn)));
  return unflowerOf(node)?.(text, true) ?? text;
}

/** The same text, decoded `size` bytes at a time. */
export function* piecesOfText(node: Node, content: Buffer, size: number): Generator<string> {
  if (content.length <= size) return yield textOf(node, content);
  const label = labelOf(node, content);
  const decode = decoderOf(content, label, node.warn);
  const unflow = unflowerOf(node) ?? ((text: string): string => text);
  /** What the next piece may give another meaning: a first half, or any number of CRs. */
  let half = "";
  let crs = 0;
  for (let start = 0; start < content.length; start += size) {
    const last = start + size >= content.length;
    const decoded = decode(content.subarray(start, start + size), last);
    const text = half + (start === 0 ? withoutBom(decoded) : decoded);
    const next = /[^\r]/.exec(text)?.[0];
    if (next === "\n") crs = 0;
    for (; crs > 0 && (next || last); crs = Math.max(crs - size, 0))
      yield unflow("\r".repeat(Math.min(crs, size)), false);
    half = !last && FIRST_HALF.test(text.slice(-1)) ? text.slice(-1) : "";
    let end = text.length - half.length;
    for (; !last && !half && text[end - 1] === "\r"; end--) crs++;
    yield unflow(tidy(node, label, text.slice(0, end).toWellFormed()), last);
  }
}

function labelOf({ info }: Node, content: Buffer): string {
  const html = info.contentType === "text/html";
  return charsetOfBom(content) ?? (info.parameters.charset || (html ? charsetOfMeta(content) : ""));
}

function unflowerOf({ info: { contentType, parameters } }: Node): ReturnType<typeof unflower> | undefined {
  if (contentType === "text/html" || parameters.format?.toLowerCase() !== "flowed") return undefined;
  return unflower(parameters.delsp?.toLowerCase() === "yes");
}

function withoutBom(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

function tidy({ headers }: Node, label: string, decoded: string): string {
  let text = decoded;
  // A mailer that encodes the CR of each line end and then adds its own leaves more than one.
  if (text.includes("\r")) text = text.replace(/\r+\n?/g, (run) => (run.endsWith("\n") ? "\n" : run));
  // In a part that travelled as ASCII, this pair is a no-break space in UTF-8, left by copying the message from a web page.
  if (
    charsetOf(label) === "windows-1252" &&
    !/8bit|binary|base64/i.test(headers.encoded("content-transfer-encoding") ?? "")
  )
    text = text.replaceAll("Â\u00a0", "\u00a0");
  return text;
}

function decodeWithLf(content: Buffer, label: string, warn: Warn): string {
  const kernel = kernelFor(content.length);
  const subset = kernel && subsetOfUtf8(content, label);
  if (subset) return kernel(content, subset === "ascii");
  return hasPlainLineEnds(label)
    ? decodeText(withLf(content), label, warn).toWellFormed()
    : Bytes.decode(withLf(Bytes.encode(decodeText(content, label, warn))));
}

function charsetOfBom(content: Buffer): string | undefined {
  if (content[0] === 0xef && content[1] === 0xbb && content[2] === 0xbf) return "utf-8";
  const utf16 = utf16Of(content);
  // UTF-32's little-endian mark begins with UTF-16's.
  return utf16 === "utf-16be" || (utf16 && (content[2] || content[3])) ? "utf-16" : undefined;
}

function charsetOfMeta(content: Buffer): string {
  const label = META_CHARSET.exec(Bytes.decode(content, "latin1", 0, META_REACH))?.[1] ?? "";
  // What could be read as ASCII is not UTF-16, whatever it says.
  return /^(?:utf-?16|unicode$)/i.test(label) ? "" : label;
}

/** On bytes, because making a large string a second time costs more than all the rest of the parsing. */
function withLf(bytes: Buffer): Buffer {
  let cr = bytes.indexOf(CR);
  if (cr < 0) return bytes;
  const copy = Bytes.copy(bytes);
  let length = 0;
  let from = 0;
  for (; cr >= 0; cr = bytes.indexOf(CR, cr + 1)) {
    if (bytes[cr + 1] !== LF) continue;
    copy.copyWithin(length, from, cr);
    length += cr - from;
    from = cr + 1;
  }
  copy.copyWithin(length, from);
  return copy.subarray(0, length + bytes.length - from);
}
