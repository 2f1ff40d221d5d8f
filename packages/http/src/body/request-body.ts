import { randomUUID } from "node:crypto";
import { constants, createReadStream } from "node:fs";
import { access, stat } from "node:fs/promises";
import { asBuffer, invalidArgument, type Source } from "@postwire/channel";
import { bodyUsed, coded } from "../errors.ts";
import { textOfValue } from "../message/headers.ts";
import { OneTimeSource } from "./one-time-source.ts";

/** A request's content. A function gives a fresh source for each attempt; a bare stream is sent once only. */
export type Body = Source | Blob | { file: string | URL } | (() => Source | Promise<Source>);

/** Fields of a form. A `FormData` goes as `multipart/form-data`, the others URL-encoded. */
export type Form =
  | Readonly<Record<string, string | number | boolean | readonly string[] | undefined>>
  | Iterable<readonly [string, string]>
  | FormData;

/** Fields for a URL's query. A list repeats a field, and `undefined` leaves it out. */
export type Query =
  | Readonly<Record<string, string | number | boolean | readonly (string | number | boolean)[] | undefined>>
  | Iterable<readonly [string, string]>;

/** A request's content, in one shape whatever it was given as. */
export interface RequestBody {
  readonly type?: string;
  /** Present where the content is in memory. */
  readonly bytes?: Buffer;
  length: number | undefined;
  /** Present where the content comes from a stream or a pipe. */
  once?: OneTimeSource;
  /** Whether `open` would fail because the content is gone. */
  spent(): boolean;
  open(): Source | Promise<Source>;
  /** Finds the length, and fails before anything is sent if the content cannot be had. */
  measure?(): Promise<void>;
}

/** A second call with a stream that was read would send it as empty. */
const opened = new WeakSet<object>();

export function bodyOf({
  body,
  json,
  form,
}: {
  body?: Body | null;
  json?: unknown;
  form?: Form;
}): RequestBody | undefined {
  if ([body ?? undefined, json, form].filter((given) => given !== undefined).length > 1) {
    throw invalidArgument("Only one of body, json and form can be given.");
  }
  if (json !== undefined) return inMemory(jsonOf(json), "application/json");
  if (form !== undefined) return formOf(form);
  return body === undefined || body === null ? undefined : contentOf(body);
}

function contentOf(body: Body): RequestBody {
  if (typeof body === "string" || ArrayBuffer.isView(body)) return inMemory(body);
  if (typeof body === "function") return repeatable(body);
  if (body instanceof ArrayBuffer) return inMemory(new Uint8Array(body));
  if (body instanceof Blob) return fromBlob(body, body.type);
  if (Array.isArray(body)) return repeatable(() => body);
  if (body instanceof URLSearchParams || Object.prototype.toString.call(body) === "[object FormData]") {
    return formOf(body as Form);
  }
  if (typeof body === "object") {
    if (Symbol.asyncIterator in body || Symbol.iterator in body) return fromStream(body);
    if (body.file) return fromFile(body.file);
  }
  throw invalidArgument(
    "body must be a string, bytes, a stream, { file } or a function.\nTo send a value, use json.",
  );
}

function repeatable(open: RequestBody["open"], length?: number): RequestBody {
  return { length, spent: () => false, open };
}

function inMemory(content: string | Uint8Array, type?: string): RequestBody {
  const bytes = asBuffer(content);
  return { type, bytes, length: bytes.length, spent: () => false, open: () => bytes };
}

function fromBlob(blob: Blob, type: string): RequestBody {
  return { ...repeatable(() => blob.stream(), blob.size), type: type || undefined };
}

function fromStream(stream: Exclude<Source, string>): RequestBody {
  if (opened.has(stream)) throw bodyUsed();
  // While the call is queued, an error must not end the process. The stream keeps it for its reader.
  (stream as Partial<NodeJS.EventEmitter>).on?.("error", () => {});
  const once = new OneTimeSource(() => {
    if (opened.has(stream)) throw bodyUsed();
    opened.add(stream);
    return stream;
  });
  const spent = (): boolean => (once.begun ? once.spent : opened.has(stream));
  return { length: undefined, once, spent, open: () => once.open() };
}

function fromFile(file: string | URL): RequestBody {
  const read = (): Source => createReadStream(file);
  const body: RequestBody = {
    length: undefined,
    spent: () => body.once?.spent ?? false,
    open: () => body.once?.open() ?? read(),
    async measure() {
      try {
        const stats = await stat(file);
        if (stats.isDirectory()) throw new Error("it is a folder");
        await access(file, constants.R_OK);
        // A pipe has no length, and gives its bytes once.
        if (stats.isFile()) body.length = stats.size;
        else body.once = new OneTimeSource(read);
      } catch (error) {
        throw coded(error, "HTTP_BODY_FAILED", `Cannot read ${file}`, "missing-input");
      }
    },
  };
  return body;
}

function jsonOf(value: unknown): string {
  try {
    const text: string | undefined = JSON.stringify(value);
    if (text === undefined) throw new Error(`it is a ${typeof value}`);
    return text;
  } catch (error) {
    throw coded(error, "INVALID_ARGUMENT", "json cannot be written", "usage");
  }
}

function formOf(form: Form): RequestBody {
  if (typeof form !== "object" || form === null)
    throw invalidArgument("form must be an object or a list of pairs.");
  // Not `instanceof`: the first mention of FormData makes Node load all of fetch.
  if (Object.prototype.toString.call(form) === "[object FormData]") return multipart(form as FormData);
  return inMemory(urlEncoded(form as Query), "application/x-www-form-urlencoded");
}

export function urlEncoded(query: Query): string {
  const fields = new URLSearchParams();
  for (const [name, value] of Symbol.iterator in query ? query : Object.entries(query)) {
    for (const one of [value].flat())
      if (one !== undefined) fields.append(name, textOfValue(one, `The field ${name}`));
  }
  return fields.toString();
}

/** RFC 7578. As in browsers, names are escaped, and every line end in a name or a text becomes CRLF. */
function multipart(form: FormData): RequestBody {
  const boundary = `postwire-${randomUUID()}`;
  const quoted = (name: string): string => `"${name.replace(/["\r\n]/g, encodeURIComponent)}"`;
  const withCrlf = (text: string): string => text.replace(/\r\n?|\n/g, "\r\n");
  const parts = [...form].flatMap(([name, value]) => {
    const file =
      typeof value === "string"
        ? ""
        : `; filename=${quoted(value.name)}\r\nContent-Type: ${value.type || "application/octet-stream"}`;
    return [
      `--${boundary}\r\nContent-Disposition: form-data; name=${quoted(withCrlf(name))}${file}\r\n\r\n`,
      typeof value === "string" ? withCrlf(value) : value,
      "\r\n",
    ];
  });
  return fromBlob(new Blob([...parts, `--${boundary}--\r\n`]), `multipart/form-data; boundary=${boundary}`);
}
