import { invalidArgument } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import { isRecord } from "../options.ts";
import { answerOf, handlerOf, keepHeaders, type Responder, responderOf } from "../responder.ts";

/** Response headers by name: a value, a list for several lines, or `false` to remove the header. */
export type HeaderChanges = Readonly<Record<string, string | readonly string[] | false>>;

/** The client needs these to read a body, and they differ from one response to the next. */
const FRAMING = /^(?:content-(?:length|encoding|range)|transfer-encoding|connection|upgrade|trailer)$/;
/** Replacing these would lose a login, or make a cache mix up its variants. */
const ADDED_TO = new Set(["set-cookie", "vary"]);
/** A lifetime that is meant for the content must not keep a passing error in browsers. */
const NOT_ON_ERRORS = new Set(["cache-control", "expires"]);

/** Sets and removes headers of a handler's responses. */
export function headers(handler: Handler, changes: HeaderChanges): Handler {
  return handlerOf(withHeaders(responderOf(handler), changes));
}

/** {@link headers}, around a responder. */
export function withHeaders(origin: Responder, changes: HeaderChanges): Responder {
  const all = changesOf(changes);
  const onSuccess = editOf(all);
  const onError = editOf(all.filter(({ name }) => !NOT_ON_ERRORS.has(name)));
  return async (request, peer) => {
    const response = await answerOf(origin, request, peer);
    return { ...response, rawHeaders: (response.status < 400 ? onSuccess : onError)(response.rawHeaders) };
  };
}

/** The headers that {@link withHeaders} gives a success. */
export function addedBy(changes: HeaderChanges): string[] {
  return editOf(changesOf(changes))([]);
}

function changesOf(changes: HeaderChanges): Change[] {
  if (!isRecord(changes)) throw invalidArgument("headers takes a plain object of names and values.");
  return Object.entries(changes).map(([name, value]) => changeOf(name, value));
}

interface Change {
  name: string;
  values: readonly string[];
}

function changeOf(typed: string, value: HeaderChanges[string]): Change {
  const name = typed.toLowerCase();
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    throw invalidArgument(`${JSON.stringify(typed)} is not the name of a header.`);
  if (FRAMING.test(name))
    throw invalidArgument(`The header ${typed} is the server's own, and cannot be changed.`);
  const values = value === false ? [] : [value].flat();
  if (values.some((text) => typeof text !== "string" || !/^[\t -~]*$/.test(text)))
    throw invalidArgument(`The header ${typed} takes one line of ASCII, a list of them, or false.`);
  return { name, values };
}

function editOf(changes: readonly Change[]): (rawHeaders: readonly string[]) => string[] {
  const removed = new Set(
    changes.filter(({ name, values }) => values.length === 0 || !ADDED_TO.has(name)).map(({ name }) => name),
  );
  const added = changes.flatMap(({ name, values }) => values.flatMap((value) => [name, value]));
  return (rawHeaders) => [...keepHeaders(rawHeaders, (name) => !removed.has(name)), ...added];
}
