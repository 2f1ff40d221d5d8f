import type { Warn } from "../warnings.ts";
import { decodeValue, oneLine } from "./encoded-words.ts";
import { decodeEscaped } from "./escapes.ts";
import { scanParameters } from "./parameter-scanner.ts";

/** A field such as Content-Type. The value and the names are in lower case. */
export interface Parameterized {
  value: string;
  parameters: Record<string, string>;
}

/** One piece of a parameter of RFC 2231. */
interface Piece {
  number: number;
  /** Whether its name ends in a star, so that its percent signs are escapes. */
  escaped: boolean;
  text: string;
}

const PLAIN_VALUE = /[^\s;,"(\\]*/y;
const PLAIN_PARAMETER = /[ \t]*;[ \t]*(?:([a-z][a-z0-9-]*)=(?:"([^"\\]*)"|([^\s;,"(\\]+)))?/iy;
const PIECE_SUFFIX = /\*(?:(\d+)\*?)?$/;
const CHARSET_AND_LANGUAGE = /^([^']*)'[^']*'/;

/** Only these are text for people. A boundary may look like an encoded word. */
const NAMES = ["name", "filename"];

export function parseParameters(field: string, warn?: Warn): Parameterized {
  if (field === "") return { value: "", parameters: {} };
  return parsePlain(field, warn) ?? parseAny(field, warn);
}

/** Nearly every field is of this form. */
function parsePlain(field: string, warn?: Warn): Parameterized | undefined {
  PLAIN_VALUE.lastIndex = 0;
  PLAIN_VALUE.test(field);
  const parameters: Record<string, string> = {};
  for (let at = PLAIN_VALUE.lastIndex; at < field.length; at = PLAIN_PARAMETER.lastIndex) {
    PLAIN_PARAMETER.lastIndex = at;
    const match = PLAIN_PARAMETER.exec(field);
    if (!match) return undefined;
    const name = match[1]?.toLowerCase();
    if (name && !Object.hasOwn(parameters, name)) parameters[name] = match[2] ?? (match[3] as string);
  }
  if (field.includes("=?"))
    for (const name of NAMES) if (parameters[name]) parameters[name] = decodeValue(parameters[name], warn);
  return { value: field.slice(0, PLAIN_VALUE.lastIndex).toLowerCase(), parameters };
}

function parseAny(field: string, warn?: Warn): Parameterized {
  const { value, parameters: written } = scanParameters(field);
  const parameters = new Map<string, string>();
  const continued = new Map<string, Piece[]>();
  for (const [name, text] of written) {
    const suffix = PIECE_SUFFIX.exec(name);
    if (!suffix) {
      parameters.set(name, NAMES.includes(name) ? decodeValue(text, warn) : text);
      continue;
    }
    const stem = name.slice(0, suffix.index);
    if (!continued.has(stem)) continued.set(stem, []);
    continued.get(stem)?.push({ number: Number(suffix[1] ?? 0), escaped: name.endsWith("*"), text });
  }
  for (const [name, pieces] of continued) parameters.set(name, joinPieces(pieces, warn));
  return { value: value.toLowerCase(), parameters: Object.fromEntries(parameters) };
}

/** The pieces are joined before they are decoded, since a character may be split between them. */
function joinPieces(pieces: Piece[], warn?: Warn): string {
  const [first] = pieces.sort((a, b) => a.number - b.number) as [Piece];
  if (first.number > 0 || !first.escaped) return decodeValue(pieces.map(({ text }) => text).join(""), warn);
  const [prefix = "", label = ""] = CHARSET_AND_LANGUAGE.exec(first.text) ?? [];
  const whole = pieces.map(({ escaped, text }) => (escaped ? text : text.replaceAll("%", "%25"))).join("");
  return oneLine(decodeEscaped(whole.slice(prefix.length), "%", label, warn));
}
