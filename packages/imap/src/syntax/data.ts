import { malformed } from "../errors.ts";
import { LITERAL_MARK, type Literal, parseValues, unescaped, type Value } from "./values.ts";

type Reader = (text: string, literals: readonly Literal[], partial: boolean) => Value[];

const plain: Reader = (text, literals) => parseValues(text, literals);

/** Only responses that the client uses are taken apart, so a flaw in another does no harm. */
const READERS = new Map<string, Reader>([
  ["FETCH", readFetch],
  ["LIST", readList],
  ["LSUB", readList],
  ["STATUS", readStatus],
  ["ESEARCH", plain],
  ["NAMESPACE", plain],
  ["QUOTA", plain],
]);

/** The values of an untagged response. With `partial`, it ends in the name of a body that is about to stream. */
export function valuesOf(
  name: string,
  text: string,
  literals: readonly Literal[],
  partial: boolean,
): Value[] {
  return READERS.get(name)?.(text, literals, partial) ?? [];
}

function readFetch(text: string, literals: readonly Literal[], partial: boolean): Value[] {
  const read = (spelled: string): Value[] => {
    const values = parseValues(spelled, literals, partial);
    if (values.length === 1 && Array.isArray(values[0]) && values[0].length % 2 === +partial) return values;
    throw malformed("pairs of FETCH items", spelled);
  };
  try {
    return read(text);
  } catch (error) {
    const mended = withFlagsQuoted(text);
    if (mended === undefined) throw error;
    return read(mended);
  }
}

const END_OF_FLAGS = /\)(?: (?:UID |RFC822|BODY|INTERNALDATE |MODSEQ |X-GM-)|\)$)|\n/i;

/** Some servers let a keyword hold a parenthesis or a quote. The list of flags then ends where the next item begins. */
function withFlagsQuoted(text: string): string | undefined {
  const opening = /[( ]FLAGS \(/i.exec(text);
  if (!opening) return undefined;
  const start = opening.index + opening[0].length;
  const end = start + text.slice(start).search(END_OF_FLAGS);
  if (end < start || text[end] === LITERAL_MARK) return undefined;
  const flags = text.slice(start, end).replace(/["\\]/g, "\\$&").replace(/[^ ]+/g, '"$&"');
  return text.slice(0, start) + flags + text.slice(end);
}

/** Gives the attributes, the delimiter and the name. A backslash as the delimiter may lack its escape. */
function readList(text: string, literals: readonly Literal[]): Value[] {
  const start = /^\(([^)\n]*)\) +(?:NIL|"\\?(.?)"|([^ "\n])) +/i.exec(text);
  if (!start) return parseValues(text, literals);
  const [whole, attributes = "", quoted, bare] = start;
  const delimiter = quoted === "" && whole.includes('"\\"') ? "\\" : quoted || bare;
  const [name = ""] = text.slice(whole.length).split(/ \("?(?:CHILDINFO|OLDNAME)\b/i, 1);
  return [attributes.split(" ").filter(Boolean), delimiter ?? null, folderNameIn(name, literals)];
}

/** Gives the name and the list of numbers. */
function readStatus(text: string, literals: readonly Literal[]): Value[] {
  const list = text.lastIndexOf("(");
  if (list < 1) throw malformed("a folder's status", text);
  return [folderNameIn(text.slice(0, list), literals), ...parseValues(text.slice(list), [])];
}

/** All of the text is the name, since some servers leave out the quotes or the escapes that it needs. */
function folderNameIn(text: string, literals: readonly Literal[]): Value {
  // In Latin-1, trim() would take the last byte of some UTF-8 characters for a space.
  let end = text.length;
  while (text[end - 1] === " ") end--;
  const name = text.slice(0, end);
  if (name === LITERAL_MARK) return literals[0] as Literal;
  if (name === "" || name.includes(LITERAL_MARK)) throw malformed("a folder's name", text);
  return name.length > 1 && name.startsWith('"') && name.endsWith('"') ? unescaped(name.slice(1, -1)) : name;
}
