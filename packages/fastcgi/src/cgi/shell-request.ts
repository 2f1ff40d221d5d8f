import type { Pair } from "../protocol/pairs.ts";
import { utf8Bytes } from "../protocol/param-text.ts";
import { RequestError } from "../server-core/request-error.ts";

const USAGE =
  "The arguments are [METHOD] [/PATH] [NAME=VALUE...] ['Header: value'...], and - for a body on standard input.";

/**
 * The request that a script's arguments describe. Fields go into the query, or for POST, PUT and PATCH into a form,
 * unless the body is standard input.
 */
export function shellRequest(args: readonly string[]): { pairs: Pair[]; body: Buffer | "stdin" | null } {
  const variables = new Map([["REMOTE_ADDR", "127.0.0.1"]]);
  const fields = new URLSearchParams();
  let method = "GET";
  let target = "/";
  for (const [index, argument] of args.entries()) {
    const [, name = "", separator, value = ""] = /^([^=:]+)([=:])(.*)$/s.exec(argument) ?? [];
    if (index === 0 && /^[A-Z]+$/.test(argument)) method = argument;
    else if (/^(?:\/|https?:\/\/)/.test(argument)) target = argument;
    else if (separator === "=") fields.append(name, value);
    else if (separator === ":") variables.set(variableOf(name), utf8Bytes(value.trim()));
    else if (argument !== "-")
      throw new RequestError(400, `${JSON.stringify(argument)} is not understood. ${USAGE}`);
  }

  let body: Buffer | "stdin" | null = args.includes("-") ? "stdin" : null;
  if (fields.size > 0 && !body && /^(?:POST|PUT|PATCH)$/.test(method)) {
    body = Buffer.from(String(fields));
    variables
      .set("CONTENT_TYPE", "application/x-www-form-urlencoded")
      .set("CONTENT_LENGTH", String(body.length));
  } else if (fields.size > 0) {
    target += `${target.includes("?") ? "&" : "?"}${fields}`;
  }
  variables.set("REQUEST_METHOD", method).set("REQUEST_URI", utf8Bytes(target));
  if (target.startsWith("https:")) variables.set("HTTPS", "on");
  return { pairs: [...variables], body };
}

function variableOf(header: string): string {
  const name = header.toUpperCase().replaceAll("-", "_");
  return name === "CONTENT_TYPE" || name === "CONTENT_LENGTH" ? name : `HTTP_${name}`;
}
