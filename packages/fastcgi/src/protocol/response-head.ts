// The head of a CGI response (RFC 3875, section 6), which FastCGI carries unchanged.
import { STATUS_CODES } from "node:http";
import { PostwireError } from "@postwire/channel";
import type { PlainResponse } from "../server-core/handler.ts";

/** A response's status and its other headers. */
export interface ResponseHead {
  status: number;
  statusText: string;
  rawHeaders: string[];
}

const LF = 0x0a;
const CR = 0x0d;
const FIELD = /^([\w!#$%&'*+.^`|~-]+):([\t -~\x80-\xff]*)$/;
const STATUS = /^([2-5]\d\d)(?:[ \t]+(.*))?$/;

/** The error for a response that cannot be used. */
export function badResponse(reason: string): PostwireError {
  return new PostwireError("FASTCGI_BAD_RESPONSE", `The application's response ${reason}.`, {
    kind: "protocol",
  });
}

/** `Status` is always there: without it, Apache takes a `Location` for an internal redirect. */
export function encodeHead({ status, statusText, rawHeaders }: PlainResponse): Buffer {
  let text = `Status: ${status} ${statusText ?? STATUS_CODES[status] ?? "Unknown"}\r\n`;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at] !== "status") text += `${rawHeaders[at]}: ${rawHeaders[at + 1]}\r\n`;
  }
  return Buffer.from(`${text}\r\n`, "latin1");
}

/** Reads a head from the start of a stream. Lines end in LF or CRLF. */
export class HeadParser {
  readonly #maxBytes: number;
  readonly #rawHeaders: string[] = [];
  #bytes = 0;
  #line = "";
  #status: RegExpExecArray | null = null;
  #redirects = false;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  /** Once the head is whole, gives it and the bytes that follow it. */
  push(chunk: Buffer): { head: ResponseHead; rest: Buffer } | undefined {
    for (let at = 0; at < chunk.length; ) {
      const lineEnd = chunk.indexOf(LF, at);
      const next = lineEnd < 0 ? chunk.length : lineEnd + 1;
      this.#bytes += next - at;
      if (this.#bytes > this.#maxBytes)
        throw badResponse(`has a head of more than ${this.#maxBytes} bytes (maxHeadBytes)`);
      const line = this.#line + chunk.toString("latin1", at, next);
      this.#line = lineEnd < 0 ? line : "";
      at = next;
      if (lineEnd < 0) break;
      const field = line.slice(0, line.charCodeAt(line.length - 2) === CR ? -2 : -1);
      if (field === "") return { head: this.#head(), rest: chunk.subarray(at) };
      this.#add(field);
    }
    return undefined;
  }

  #add(line: string): void {
    const [, name, padded = ""] = FIELD.exec(line) ?? [];
    if (!name) throw badResponse(`has ${JSON.stringify(line.slice(0, 60))} where a header should be`);
    const value = withoutBlanks(padded);
    const lower = name.toLowerCase();
    if (lower === "status") {
      this.#status = STATUS.exec(value);
      if (!this.#status) throw badResponse(`has the status ${JSON.stringify(value.slice(0, 60))}`);
      return;
    }
    if (lower === "location") this.#redirects = true;
    this.#rawHeaders.push(lower, value);
  }

  #head(): ResponseHead {
    const [, status = this.#redirects ? 302 : 200, statusText = ""] = this.#status ?? [];
    return { status: Number(status), statusText, rawHeaders: this.#rawHeaders };
  }
}

/** `trim` would also take the byte A0, which may be the last of a UTF-8 character. */
function withoutBlanks(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && text.charCodeAt(start) <= 0x20) start++;
  while (end > start && text.charCodeAt(end - 1) <= 0x20) end--;
  return text.slice(start, end);
}
