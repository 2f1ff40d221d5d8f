import { Bytes, utf16Of } from "@postwire/channel";
import { CR, LF, SPACE } from "../characters.ts";
import { isUtf8 } from "../runtime.ts";
import type { Node } from "../structure/part-info.ts";
import type { Warn } from "../warnings.ts";
import { charsetOf, UNDECLARED } from "./charset-labels.ts";
import { decodeText, hasPlainLineEnds, subsetOfUtf8 } from "./charsets.ts";
import { unflow } from "./flowed.ts";
import { kernelFor } from "./kernel.ts";

const META_CHARSET = /<meta\s[^>]*?charset\s*=\s*["']?([\w:.-]+)/i;
const META_REACH = 1024;

/** The text of a leaf, with LF line ends. */
export function textOf(node: Node, content: Buffer): string {
  const label = labelOf(node, content);
  return tidy(node, label, withoutBom(decodeWithLf(content, label, node.warn)));
}

/** The same text, decoded about `size` bytes at a time. A charset with states or wide units is decoded at once. */
export function* piecesOfText(node: Node, content: Buffer, size: number): Generator<string> {
  const label = labelOf(node, content);
  const charset = charsetOf(label);
  if (content.length <= size || !hasPlainLineEnds(label) || charset === "iso-2022-jp")
    return yield textOf(node, content);
  if (charset === undefined) node.warn("UNKNOWN_CHARSET", label);
  // A guess must be the same for every piece.
  const chosen = (charset ?? UNDECLARED) === UNDECLARED && !isUtf8(content) ? "windows-1252" : label;
  for (let start = 0, end = 0; start < content.length; start = end) {
    end = endOfPiece(content, start + size, isFlowed(node));
    const decoded = decodeWithLf(content.subarray(start, end), chosen, node.warn);
    yield tidy(node, label, start === 0 ? withoutBom(decoded) : decoded);
  }
}

/** After a space or a line end, which are part of no other character. Flowed text is cut only after a paragraph. */
function endOfPiece(content: Buffer, from: number, flowed: boolean): number {
  for (let at = from, last = SPACE; at < content.length; at++) {
    const byte = content[at] as number;
    if (flowed ? byte === LF && last !== SPACE : byte === LF || byte === SPACE) return at + 1;
    if (byte !== CR) last = byte;
  }
  return content.length;
}

function labelOf({ info }: Node, content: Buffer): string {
  const html = info.contentType === "text/html";
  return charsetOfBom(content) ?? (info.parameters.charset || (html ? charsetOfMeta(content) : ""));
}

function isFlowed({ info }: Node): boolean {
  return info.contentType !== "text/html" && info.parameters.format?.toLowerCase() === "flowed";
}

function withoutBom(text: string): string {
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

function tidy(node: Node, label: string, decoded: string): string {
  const { info, headers } = node;
  let text = decoded;
  // A mailer that encodes the CR of each line end and then adds its own leaves more than one.
  if (text.includes("\r")) text = text.replace(/\r+\n?/g, (run) => (run.endsWith("\n") ? "\n" : run));
  // In a part that travelled as ASCII, this pair is a no-break space in UTF-8, left by copying the message from a web page.
  if (
    charsetOf(label) === "windows-1252" &&
    !/8bit|binary|base64/i.test(headers.encoded("content-transfer-encoding") ?? "")
  )
    text = text.replaceAll("Â\u00a0", "\u00a0");
  return isFlowed(node) ? unflow(text, info.parameters.delsp?.toLowerCase() === "yes") : text;
}

function decodeWithLf(content: Buffer, label: string, warn: Warn): string {
  const kernel = kernelFor(content.length);
  const subset = kernel && subsetOfUtf8(content, label);
  if (subset) return kernel(content, subset === "ascii");
  return hasPlainLineEnds(label)
    ? decodeText(withLf(content), label, warn)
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
