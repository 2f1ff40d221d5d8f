import { statSync } from "node:fs";
import { basename } from "node:path";
import { PostwireError } from "@postwire/channel";
import type { Body, CallOptions, Credentials } from "@postwire/http";
import { usageError } from "../arguments.ts";
import { openInput, readTypedFile } from "../files.ts";
import type { HttpFlags } from "./flags.ts";

type Headers = Record<string, string[] | null>;

/** What is sent to every URL. */
export async function requestOf(flags: HttpFlags): Promise<{ method: string; options: CallOptions }> {
  const given = (["data", "data-binary", "data-raw", "json", "upload-file", "head"] as const).filter(
    (name) => flags[name] !== undefined,
  );
  if (given.length > 1) throw usageError(`--${given[0]} and --${given[1]} do not go together.`);
  const uploads = flags["upload-file"] !== undefined;
  const body = await bodyOf(flags);
  const headers: Headers = {};
  if (body !== undefined && !uploads) headers["content-type"] = ["application/x-www-form-urlencoded"];
  if (flags.json !== undefined) headers["content-type"] = headers.accept = ["application/json"];
  if (flags["user-agent"] !== undefined)
    headers["user-agent"] = flags["user-agent"] ? [asBytes(flags["user-agent"])] : null;
  const implied = flags.head ? "HEAD" : uploads ? "PUT" : body === undefined ? "GET" : "POST";
  return {
    method: flags.request ?? implied,
    options: {
      body,
      headers: { ...headers, ...(await headersOf(flags.header ?? [])) },
      auth: credentialsOf(flags),
      // A large file is not sent to a server that is going to refuse it.
      expect: uploads && !isSmallFile(flags["upload-file"] as string) ? true : undefined,
    },
  };
}

/** As with curl, an upload to a URL that ends in a slash gets the file's name. */
export function targetOf(text: string, upload: string | undefined): string {
  if (upload === undefined || upload === "-") return text;
  const url = new URL(text);
  if (url.pathname.endsWith("/")) url.pathname += encodeURIComponent(basename(upload));
  return url.href;
}

export function loginOf(text: string): { user: string; password: string | undefined } {
  const [user = "", password] = text.split(/:(.*)/s);
  return { user, password };
}

async function bodyOf(flags: HttpFlags): Promise<Body | undefined> {
  const upload = flags["upload-file"];
  if (upload !== undefined) return upload === "-" ? openInput(upload) : { file: upload };
  const exact = flags["data-binary"] ?? flags.json;
  if (exact === "@-") return openInput("-").bytes();
  if (exact !== undefined) return exact.startsWith("@") ? { file: exact.slice(1) } : exact;
  if (!flags.data) return flags["data-raw"];
  const parts = [];
  for (const part of flags.data) {
    parts.push(part.startsWith("@") ? (await readTypedFile(part.slice(1))).replaceAll("\n", "") : part);
  }
  return parts.join("&");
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

function credentialsOf(flags: HttpFlags): Credentials | undefined {
  if (flags["oauth2-bearer"] !== undefined) return { token: flags["oauth2-bearer"] };
  if (flags.user === undefined) return undefined;
  const { user, password = process.env.POSTWIRE_PASSWORD } = loginOf(flags.user);
  if (password === undefined) {
    throw new PostwireError("NO_PASSWORD", "-u has no password.\nPut it in POSTWIRE_PASSWORD.", {
      kind: "configuration",
    });
  }
  const scheme = flags.digest ? "digest" : flags.basic ? "basic" : undefined;
  return { user, password, scheme, preemptive: !flags.anyauth };
}

function isSmallFile(path: string): boolean {
  try {
    return statSync(path).size <= 1024 * 1024;
  } catch {
    // Standard input, or a file that the call will complain about.
    return false;
  }
}

/** A header takes a character for each byte, and what was typed goes as UTF-8. */
function asBytes(text: string): string {
  return Buffer.from(text).toString("latin1");
}
