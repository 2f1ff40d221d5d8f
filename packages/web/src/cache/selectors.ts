// The parts of a request that `key` and `bypass` name. A rule that matches too much costs a miss, and one that matches
// too little gives a private page away. So a rule takes every spelling that an application may read as its name.
import { unescape as unescapeLoosely } from "node:querystring";
import { invalidArgument } from "@postwire/channel";
import { headerOf, type PlainRequest } from "@postwire/fastcgi";
import { textsOf } from "../options.ts";
import { wildcard } from "../wildcard.ts";

/** One rule of `key` or `bypass`. */
export interface Selector {
  kind: "query" | "cookie" | "header";
  /** As it was written. Without one, the rule takes the whole query or every cookie. */
  name: string | undefined;
  /** What a request has of it. A value that cannot stand alone in a key comes as a list, with its name. */
  valuesOf(request: Pick<PlainRequest, "url" | "rawHeaders">): (string | string[])[];
}

const HEADER_NAME = /^[\w!#%&'*+`.-]+$/;
/** The signs of a value, a list, a regular expression or a shell's pattern. Such a rule would never match. */
const NO_NAME = /^[\s^~[]|[\s$]$|[=;,&|\\?(){}\p{Cc}]|\.\+|\[.*\*|\*.*\[|\][^[]/u;

/** Reads `query`, `query:NAME`, `cookie`, `cookie:NAME` and `header:NAME`. `option` is for errors. */
export function selectorsOf(option: string, texts: string | readonly string[]): Selector[] {
  return textsOf(option, texts).map((text) => {
    const [, kind, name] = /^(\w+)(?::(.+))?$/.exec(text) ?? [];
    if (kind !== "query" && kind !== "cookie" && (kind !== "header" || !name))
      throw invalidArgument(
        `${option} takes query, query:NAME, cookie, cookie:NAME or header:NAME, not "${text}".`,
      );
    if (name && (kind === "header" ? !HEADER_NAME.test(name) : NO_NAME.test(name)))
      throw invalidArgument(
        `${option} takes one name after "${kind}:", without a value, and with * as its only wildcard, unlike "${text}".\n` +
          "Write * in place of an unusual character that really is in the name.",
      );
    return { kind, name, valuesOf: READERS[kind](name ?? "") };
  });
}

const READERS: Record<Selector["kind"], (name: string) => Selector["valuesOf"]> = {
  query(wanted) {
    if (!wanted) return ({ url }) => (url.search ? [url.search] : []);
    const matches = variableMatcher(wanted);
    const decode = (text: string): string => unescapeLoosely(text.replaceAll("+", " "));
    return ({ url }) =>
      url.search
        .slice(1)
        .split("&")
        .filter((pair) => pair !== "" && matches(decode(nameOf(pair))))
        .map((pair) => {
          const value = decode(pair.slice(nameOf(pair).length + 1));
          // Bytes that are no UTF-8 all decode alike, and the application tells them apart.
          return decode(nameOf(pair)) === wanted && !value.includes("\ufffd") ? value : [pair];
        });
  },

  cookie(wanted) {
    const matches = variableMatcher(wanted || "*");
    // PHP keeps a blank at the end of a name, and others drop it. Before 7.4.3 it also decoded the name.
    const isWanted = (name: string): boolean =>
      matches(name) ||
      matches(name.trim()) ||
      matches(unescapeLoosely(Buffer.from(name, "latin1").toString()));
    return (request) =>
      (headerOf(request, "cookie") ?? "")
        .split(";")
        .map((cookie) => cookie.trimStart())
        .filter((cookie) => cookie !== "" && isWanted(nameOf(cookie)));
  },

  header(wanted) {
    // To a CGI application, X-A and X_A are both HTTP_X_A.
    const fold = (name: string): string => name.replace(/[._]/g, "-");
    const exact = wanted.toLowerCase();
    const matches = wildcard(fold(exact.replaceAll(".*", "*")));
    return (request) => {
      const names = new Set(request.rawHeaders.filter((name, at) => at % 2 === 0 && matches(fold(name))));
      return Array.from(names, (name) => {
        const value = headerOf(request, name) as string;
        return name === exact ? value : [name, value];
      });
    };
  },
};

function nameOf(pair: string): string {
  return pair.split("=", 1)[0] as string;
}

/** `.*` counts as `*`, which covers both a regular expression's habit and a name that ends in a dot. */
function variableMatcher(pattern: string): (name: string) => boolean {
  const matches = wildcard(phpVariable(pattern.replaceAll(".*", "*")));
  return (name) => matches(phpVariable(name));
}

/**
 * The variable that PHP makes of a name. It stops at a NUL, skips blanks in front, takes `a[b]` for a part of `a`, and
 * turns a blank, a dot or a lone `[` into `_`. A plus is a blank wherever the name is decoded.
 */
function phpVariable(name: string): string {
  const [text = ""] = name.split("\0", 1);
  const bracket = text.indexOf("[");
  const variable = bracket >= 0 && text.includes("]", bracket) ? text.slice(0, bracket) : text;
  return variable.replace(/^[ +]+/, "").replace(/[ +.[]/g, "_");
}
