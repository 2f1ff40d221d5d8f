import { invalidArgument } from "@postwire/channel";
import type { Warn } from "../warnings.ts";
import { type Token, tokensOf } from "./address-tokens.ts";
import { decodeValue, unfolded } from "./encoded-words.ts";

/** One mailbox of an address field. */
export interface Address {
  /** Decoded; empty if there is none. */
  name: string;
  /** As it was written, without comments; empty if the field gives only a name. */
  address: string;
}

const COMMA: Token = { kind: "word", text: ",", spaced: false };
const PLAIN_MAILBOX =
  /(?:(?:"([^"\\]*)"|([\w.'=?-]+(?: [\w.'=?-]+){0,8}))? ?<([\w.+=-]+@[\w.-]+)>|([\w.+=-]+@[\w.-]+))(?:,[ \t]*|$)/y;

/**
 * Reads the mailboxes of an address field, such as `"Doe, Jane" <jane@example.com>, joe@example.com`. Give it the
 * field as it was written, from `headers.getEncoded`: a name that is already decoded may read as more addresses.
 */
export function parseAddresses(field: string | undefined): Address[] {
  if (field !== undefined && typeof field !== "string")
    throw invalidArgument("An address field is a string.");
  return parseList(unfolded(field ?? "").trim());
}

/**
 * Reads address lists whose words are still encoded, so that a name can never pose as an address.
 * A group gives its members.
 */
export function addressesOf(fields: string[], warn?: Warn): Address[] {
  if (fields.length === 0) return [];
  return fields.length === 1
    ? parseList(fields[0] as string, warn)
    : fields.flatMap((field) => parseList(field, warn));
}

function parseList(field: string, warn?: Warn): Address[] {
  const list: Address[] = [];
  // Most lists are plain from end to end, and need no tokens.
  let at = 0;
  for (; at < field.length; at = PLAIN_MAILBOX.lastIndex) {
    PLAIN_MAILBOX.lastIndex = at;
    const plain = PLAIN_MAILBOX.exec(field);
    if (!plain) break;
    const name = decodeValue(plain[1] ?? plain[2] ?? "", warn).trim();
    list.push({ name, address: plain[3] ?? (plain[4] as string) });
  }
  if (at === field.length) return list;
  for (const entry of joinSplitNames(entriesOf(tokensOf(field.slice(at))))) {
    for (const mailbox of mailboxesOf(entry, warn)) if (mailbox.name || mailbox.address) list.push(mailbox);
  }
  return list;
}

/** What stands between two commas: a phrase, and what follows it in angle brackets. */
interface Entry {
  phrase: Token[];
  angled: Token[] | undefined;
  comment: string;
  /** Whether it follows the brackets of the one before, with no comma. */
  trailing?: boolean;
}

function entriesOf(tokens: Token[]): Entry[] {
  const entries: Entry[] = [];
  const begin = (): Entry => {
    entries.push({ phrase: [], angled: undefined, comment: "" });
    return entries.at(-1) as Entry;
  };
  // In `Re: News <news@example.com>` the colon opens no group.
  const single = tokens.at(-1)?.kind === ">" && !tokens.some(({ kind }) => kind === "," || kind === ";");
  let entry = begin();
  let open: Token[] | undefined;
  for (const token of tokens) {
    const { kind, text } = token;
    if (kind === "comment") {
      entry.comment ||= text.slice(1, -1);
    } else if (kind === "<") {
      // A second pair of brackets is a second mailbox whose comma is missing.
      if (entry.angled && !open) entry = begin();
      open = entry.angled = [];
    } else if (kind === ">") {
      open = undefined;
    } else if (kind === ":" && (open || !single)) {
      // What came before was a source route, "mailto", or the name of a group.
      if (open) open.length = 0;
      else if (entry.angled) entry = begin();
      else Object.assign(entry, { phrase: [], comment: "" });
    } else if (kind === "," || kind === ";") {
      if (open?.[0]?.text.startsWith("@")) continue;
      open = undefined;
      entry = begin();
    } else {
      if (entry.angled && !open) entry = Object.assign(begin(), { trailing: true });
      (open ?? entry.phrase).push(token);
    }
  }
  return entries.filter(
    ({ phrase, angled, trailing }) => angled || (trailing ? phrase.some(holdsAt) : phrase.length > 0),
  );
}

/** Mends `Doe, Jane <jane@example.com>`, whose quotes are missing. */
function joinSplitNames(entries: Entry[]): Entry[] {
  const joined: Entry[] = [];
  let names: Entry[] = [];
  for (const entry of entries) {
    if (!entry.angled && !entry.phrase.some(holdsAt)) {
      names.push(entry);
      continue;
    }
    if (entry.angled && entry.phrase.length > 0) {
      entry.phrase = [...names.flatMap(({ phrase }) => [...phrase, COMMA]), ...entry.phrase];
    } else {
      for (const name of names) joined.push(name);
    }
    joined.push(entry);
    names = [];
  }
  return joined.concat(names);
}

function mailboxesOf({ phrase, angled, comment }: Entry, warn?: Warn): Address[] {
  const nameOf = (tokens: Token[]): string => {
    const name = tokens.length > 0 ? phraseOf(tokens) : unescaped(comment);
    return decodeValue(name, warn).trim();
  };
  if (angled) return [{ name: nameOf(phrase), address: textOf(angled) }];
  // With no brackets, each piece that holds an "@" is an address, and the rest is a name.
  const pieces = piecesOf(phrase);
  const isAddress = (piece: Token[]): boolean =>
    piece.some(holdsAt) || (phrase.length === 1 && piece[0]?.kind === "word" && !isEncoded(piece[0]));
  const name = nameOf(pieces.filter((piece) => !isAddress(piece)).flat());
  const addresses = pieces.filter(isAddress).map(textOf);
  if (addresses.length === 0) {
    const quoted = /^"([\w.+=-]+@[\w.-]+)"$/.exec(textOf(phrase))?.[1];
    return [quoted ? { name: "", address: quoted } : { name, address: "" }];
  }
  return addresses.map((address, index) => ({ name: index === 0 ? name : "", address }));
}

/** Splits at blanks, except at those that the obsolete syntax allows around "@" and the dots of a domain. */
function piecesOf(tokens: Token[]): Token[][] {
  const pieces: Token[][] = [];
  let inDomain = false;
  let previous = "";
  for (const token of tokens) {
    const joined = /^[@.]/.test(token.text) || previous.endsWith("@") || (inDomain && previous.endsWith("."));
    if (pieces.length === 0 || (token.spaced && !joined)) {
      pieces.push([]);
      inDomain = false;
    }
    pieces.at(-1)?.push(token);
    inDomain ||= holdsAt(token);
    previous = token.text;
  }
  return pieces;
}

function holdsAt(token: Token): boolean {
  return token.kind === "word" && token.text.includes("@") && !isEncoded(token);
}

function isEncoded({ text }: Token): boolean {
  return text.startsWith("=?") && text.endsWith("?=");
}

function textOf(tokens: Token[]): string {
  return tokens.map(({ text }) => text).join("");
}

function phraseOf(tokens: Token[]): string {
  let phrase = "";
  for (const { kind, text, spaced } of tokens) {
    phrase += (spaced ? " " : "") + (kind === "quoted" ? unescaped(text.slice(1, -1)) : text);
  }
  return phrase;
}

function unescaped(text: string): string {
  return text.replace(/\\(.)/g, "$1");
}
