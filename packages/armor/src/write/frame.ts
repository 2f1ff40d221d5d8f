import { Bytes, checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { CLEARTEXT_LABEL, checkKind, defaultKind, type Kind } from "../block.ts";
import { boundaryLine } from "../boundary.ts";

/** How a block is written. */
export interface EncodeOptions {
  /** The text after `BEGIN `. One that starts with `SSH2 ` gives the form of RFC 4716. */
  label: string;
  /** Default: as {@link defaultKind} says for the label. */
  kind?: Kind | undefined;
  /** Names and values, as pairs or as an object. Of plain blocks, only `PGP SIGNED MESSAGE` has any. */
  headers?: Iterable<readonly [string, string]> | Readonly<Record<string, string>> | undefined;
  /** Whether an `openpgp` block gets its CRC-24, which GnuPG 2.2 needs. Default true. */
  checksum?: boolean | undefined;
  /** End lines with CRLF instead of LF. The lines of plain text keep their own ends. */
  crlf?: boolean | undefined;
}

/** All of a block but its data. */
export interface Frame {
  label: string;
  kind: Kind;
  cleartext: boolean;
  checksum: boolean;
  eol: string;
  /** The BEGIN line and the headers. */
  head: string;
  /** The END line. */
  foot: string;
}

/** With `data` and `body`, so that a block that was read can serve as the options to write it again. */
const OPTIONS: OptionTable<EncodeOptions & Record<"data" | "body", unknown>> = {
  label: is.unchecked,
  kind: is.unchecked,
  headers: is.unchecked,
  checksum: is.unchecked,
  crlf: is.unchecked,
  data: is.unchecked,
  body: is.unchecked,
};
const MAX_LABEL_LENGTH = 256;
/** Printable ASCII that cannot be mistaken for the dashes around it. */
const LABEL = /^(?![ -]|.*----)[ -~]+(?<![ -])$/;
const HEADER_NAME = /^(?!-)[!-9;-~]+$/;
const UNSAFE_IN_VALUE = /(?!\t)[\p{Cc}\u2028\u2029]/u;
/** RFC 4716 §3. */
const MAX_SSH2_LINE = 72;

/** Checks the options, so that nothing is written for a block that could not be read back. */
export function frameOf(options: EncodeOptions): Frame {
  checkOptions("Writing armor", options, OPTIONS, { unknown: "warn" });
  const label = options?.label;
  if (typeof label !== "string" || label.length > MAX_LABEL_LENGTH || !LABEL.test(label)) {
    throw invalidArgument(
      `A label is 1 to ${MAX_LABEL_LENGTH} characters of printable ASCII, with no "----" in it and no dash or space at either end.`,
    );
  }
  const { kind = defaultKind(label), headers = [], checksum = true, crlf = false } = options;
  checkKind(kind);
  const eol = crlf ? "\r\n" : "\n";
  const cleartext = kind === "plain" && label === CLEARTEXT_LABEL;
  const ssh2 = kind === "base64" && label.startsWith("SSH2 ");

  const fields = headerLines(headers);
  if (fields.length > 0 && kind === "plain" && !cleartext)
    throw invalidArgument("A plain block has no headers.");
  const lines = [boundaryLine("BEGIN", label, ssh2), ...(ssh2 ? fields.flatMap(foldForSsh2) : fields)];
  if (kind === "openpgp" || cleartext || (fields.length > 0 && !ssh2)) lines.push("");
  return {
    label,
    kind,
    cleartext,
    checksum: checksum && kind === "openpgp",
    eol,
    head: lines.join(eol) + eol,
    foot: cleartext ? "" : boundaryLine("END", label, ssh2) + eol,
  };
}

function headerLines(headers: NonNullable<EncodeOptions["headers"]>): string[] {
  if (typeof headers !== "object" || headers === null)
    throw invalidArgument("headers are pairs or an object.");
  const pairs = Symbol.iterator in headers ? [...headers] : Object.entries(headers);
  return pairs.map((pair) => {
    const [name, value] = Array.isArray(pair) ? pair : [];
    if (typeof name !== "string" || !HEADER_NAME.test(name)) {
      throw invalidArgument("A header's name is printable ASCII with no space or colon, and no dash first.");
    }
    if (typeof value !== "string" || UNSAFE_IN_VALUE.test(value)) {
      throw invalidArgument(`The header ${name} must be text with no line end or other control character.`);
    }
    return `${name}: ${value}`;
  });
}

function foldForSsh2(field: string): string[] {
  if (field.trimEnd().endsWith("\\")) throw invalidArgument("An SSH2 header cannot end in a backslash.");
  if (field.indexOf(":") > 64) throw invalidArgument("An SSH2 header's name has at most 64 characters.");
  if (Bytes.byteLength(field) <= MAX_SSH2_LINE) return [field];
  const lines: string[] = [];
  let line = "";
  for (const character of field) {
    // ssh-keygen loses count of continued lines when one of them looks like a header or a boundary.
    const misleading = lines.length > 0 && /: $|^----$/.test(line + character);
    if (misleading || Bytes.byteLength(line + character) >= MAX_SSH2_LINE) {
      lines.push(`${line}\\`);
      line = "";
    }
    line += character;
  }
  return [...lines, line];
}
