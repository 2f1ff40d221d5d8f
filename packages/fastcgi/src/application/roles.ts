import { InChannel, invalidArgument } from "@postwire/channel";
import { utf8Bytes } from "../protocol/param-text.ts";
import { ROLE } from "../protocol/records.ts";
import { callHandler } from "../server-core/call-handler.ts";
import { declaredLength } from "../server-core/declared-length.ts";
import type { Context, Handler, PlainRequest, PlainResponse } from "../server-core/handler.ts";

/** The context of an Authorizer, whose 200 lets the request through. */
export interface AuthorizerContext extends Context {
  /** Passes a variable on to what then serves the request. Unlike a `Variable-` header, it keeps its name's case. */
  setVariable(name: string, value: string): void;
}

/** The context of a Filter, which answers with a converted form of a file that the web server sends it. */
export interface FilterContext extends Context {
  /** The file. It follows the request's body, so read that first if it is wanted. */
  readonly data: InChannel;
  /** Its length in bytes, if the web server says. */
  readonly dataLength: number | undefined;
  /** When it was last changed, if the web server says. */
  readonly dataModified: Date | undefined;
}

/** The handlers of the roles besides Responder. */
export interface RoleHandlers {
  /** Decides whether a request may be served. */
  authorizer?: Handler<AuthorizerContext> | undefined;
  /** Converts a file. */
  filter?: Handler<FilterContext> | undefined;
}

/** Answers a request in one role. Only a Filter has `data`. */
export type Role = (request: PlainRequest, context: Context, data?: InChannel) => Promise<PlainResponse>;

const VARIABLE_PREFIX = "variable-";

/** The roles that have a handler, by their number. */
export function rolesOf(
  responder: Handler | undefined,
  { authorizer, filter }: RoleHandlers,
): Map<number, Role> {
  const given = [responder, authorizer, filter].filter((handler) => handler !== undefined);
  if (given.length === 0 || given.some((handler) => typeof handler !== "function"))
    throw invalidArgument(
      "A handler is a function from a Request to a Response, such as a Hono app's fetch.",
    );
  const roles = new Map<number, Role>();
  if (responder) roles.set(ROLE.responder, (request, context) => callHandler(responder, request, context));
  if (authorizer) roles.set(ROLE.authorizer, (request, context) => authorize(authorizer, request, context));
  if (filter) {
    roles.set(ROLE.filter, (request, context, data = InChannel.from("")) => {
      const length = wholeNumber(context.params.get("FCGI_DATA_LENGTH"));
      const seconds = wholeNumber(context.params.get("FCGI_DATA_LAST_MOD"));
      const dataModified = seconds === undefined ? undefined : new Date(seconds * 1000);
      const checked = length === undefined ? data : data.through(declaredLength(length, "The filter's data"));
      return callHandler(filter, request, { ...context, data: checked, dataLength: length, dataModified });
    });
  }
  return roles;
}

async function authorize(
  authorizer: Handler<AuthorizerContext>,
  request: PlainRequest,
  context: Context,
): Promise<PlainResponse> {
  const variables: string[] = [];
  const setVariable = (name: string, value: string): void => {
    if (!/^[\w.-]+$/.test(name) || /\p{Cc}/u.test(value))
      throw invalidArgument("A variable's name is a word, and its value has no control characters.");
    variables.push(`Variable-${name}`, utf8Bytes(String(value)));
  };
  const response = await callHandler(authorizer, request, { ...context, setVariable });
  // `Headers` has lowered the names. Variables are upper case by custom, and Apache needs REMOTE_USER so.
  const rawHeaders = response.rawHeaders.map((text, at) =>
    at % 2 === 0 && text.startsWith(VARIABLE_PREFIX)
      ? `Variable-${text.slice(VARIABLE_PREFIX.length).toUpperCase()}`
      : text,
  );
  return { ...response, rawHeaders: [...rawHeaders, ...variables] };
}

function wholeNumber(text = ""): number | undefined {
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}
