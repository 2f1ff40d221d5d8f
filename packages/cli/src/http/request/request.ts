import { basename } from "node:path";
import type { Body, CallOptions } from "@postwire/http";
import { type TypedFlag, usageError } from "../../arguments.ts";
import { openInput, readTypedFile } from "../../files.ts";
import type { HttpFlags } from "../flags.ts";
import { type Conditions, conditionsOf } from "./conditions.ts";
import { DATA_FLAGS, dataOf } from "./data.ts";
import { formOf } from "./form.ts";
import { SMALL_BYTES } from "./uploads.ts";

type Headers = Record<string, string[] | null>;

/** What is sent to every URL. */
export interface Template {
  readonly method: string;
  readonly options: CallOptions;
  /** What `-G` adds to the query. */
  readonly query: string | undefined;
  readonly rulesOut: Conditions["rulesOut"];
}

export async function requestOf(flags: HttpFlags, typed: readonly TypedFlag[]): Promise<Template> {
  refuseTwoBodies(flags, typed);
  const upload = flags["upload-file"];
  const hasData = typed.some(({ name }) => DATA_FLAGS.includes(name));
  const query = flags.get && hasData ? (await dataOf(typed)).toString() : undefined;
  const form = (flags.form ?? flags["form-string"]) && (await formOf(typed));
  const body = form?.body ?? (query === undefined ? await bodyOf(flags, typed) : undefined);
  if (flags.range !== undefined && (body ?? upload) !== undefined)
    throw usageError("-r is for downloads, and takes no data to send.");
  const conditions = await conditionsOf(flags);
  const headers = {
    ...conditions.headers,
    ...impliedHeaders(flags, hasData && !flags.get),
    ...(await headersOf(flags.header ?? [])),
  };
  if (form) {
    const type = headers["content-type"]?.[0] ?? "multipart/form-data";
    headers["content-type"] = [`${type}; boundary=${form.boundary}`];
    headers["content-length"] ??= [String(form.length)];
  }
  const implied = flags.head ? "HEAD" : upload !== undefined ? "PUT" : body === undefined ? "GET" : "POST";
  const large = form && form.length > SMALL_BYTES;
  return {
    method: flags.request ?? implied,
    query,
    rulesOut: (body ?? upload) === undefined && !flags.head ? conditions.rulesOut : undefined,
    options: { body, headers, pathAsIs: flags["path-as-is"], expect: large || undefined },
  };
}

/** As with curl, an upload to a URL that ends in a slash gets the file's name. The path is not normalized here. */
export function targetOf(text: string, upload: string | undefined, query: string | undefined): string {
  const named = upload !== undefined && upload !== "-";
  if (!named && !query) return text;
  const [, site, path, own = ""] = /^(\w+:\/*[^/?#]*)([^?#]*)(?:\?([^#]*))?/.exec(text) ?? [];
  const name = named && new URL(text).pathname.endsWith("/") ? encodeURIComponent(basename(upload)) : "";
  const search = [own, query?.replaceAll("#", "%23")].filter(Boolean).join("&");
  return `${site}${name ? path?.replace(/\/?$/, "/") : path || "/"}${name}${search && `?${search}`}`;
}

/** Each inner list is one way to say what a request carries. With `-G`, data is no body. */
function refuseTwoBodies(flags: HttpFlags, typed: readonly TypedFlag[]): void {
  const bodies = [["form", "form-string"], ["json"], ["upload-file"]];
  const given = (ways: readonly (readonly string[])[]): string[] =>
    ways.flatMap((names) => typed.find(({ name }) => names.includes(name))?.name ?? []);
  const [one, other] = given(flags.get ? [["get"], ...bodies] : [DATA_FLAGS, ...bodies, ["head"]]);
  if (other) throw usageError(`--${one} and --${other} do not go together.`);
}

async function bodyOf(flags: HttpFlags, typed: readonly TypedFlag[]): Promise<Body | undefined> {
  const data = typed.filter(({ name }) => DATA_FLAGS.includes(name));
  // A file that is the whole body is read while it is sent.
  const exact = flags.json ?? (data.length === 1 ? flags["data-binary"]?.[0] : undefined);
  if (exact === "@-") return openInput("-").bytes();
  if (exact !== undefined) return exact.startsWith("@") ? { file: exact.slice(1) } : exact;
  return data.length > 0 ? dataOf(data) : undefined;
}

/** The headers that flags other than `-H` stand for. */
function impliedHeaders(flags: HttpFlags, sendsData: boolean): Headers {
  const headers: Headers = {};
  const cookies = flags.cookie?.filter((value) => value.includes("=")) ?? [];
  if (sendsData) headers["content-type"] = ["application/x-www-form-urlencoded"];
  if (flags.json !== undefined) headers["content-type"] = headers.accept = ["application/json"];
  if (flags["user-agent"] !== undefined)
    headers["user-agent"] = flags["user-agent"] ? [asBytes(flags["user-agent"])] : null;
  if (flags.referer) headers.referer = [asBytes(flags.referer)];
  if (cookies.length > 0) headers.cookie = [asBytes(cookies.join("; "))];
  return headers;
}

async function headersOf(given: readonly string[]): Promise<Headers> {
  const headers = new Map<string, string[] | null>();
  for (const item of given) {
    const lines = item.startsWith("@") ? (await readTypedFile(item.slice(1))).split("\n") : [item];
    for (const line of lines.map((text) => text.trim()).filter((text) => text && !text.startsWith("#"))) {
      const [, name, value] = /^([^\s:;]+)(?:[ \t]*:[ \t]*([^\r\n]*)|;)$/.exec(line) ?? [];
      if (name === undefined) throw usageError("-H takes one line, such as 'Accept: text/plain'.");
      const key = name.toLowerCase();
      headers.set(key, value === "" ? null : [...(headers.get(key) ?? []), asBytes(value ?? "")]);
    }
  }
  return Object.fromEntries(headers);
}

/** A header takes a character for each byte, and what was typed goes as UTF-8. */
function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}
