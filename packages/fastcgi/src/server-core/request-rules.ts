import { type Codec, invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { PlainRequest } from "./handler.ts";
import { headerOf } from "./raw-headers.ts";
import { RequestError } from "./request-error.ts";

/** What refuses a request before the handler sees it. */
export interface RequestRules {
  /** Any other method gets 405. `GET` includes `HEAD`. Default: all. */
  methods?: readonly string[] | undefined;
  /** A body of any other media type gets 415. `text/*` stands for every subtype. Default: all. */
  contentTypes?: readonly string[] | undefined;
  /** A longer body gets 413; if its length was not declared, reading it fails there. Default 32 MiB. */
  maxBodyBytes?: number | undefined;
}

/** The option table of {@link RequestRules}. */
export const REQUEST_RULES: OptionTable<RequestRules> = {
  methods: is.unchecked,
  contentTypes: is.unchecked,
  maxBodyBytes: is.number(0),
};

const MAX_BODY_BYTES = 32 * 1024 * 1024;

/** Makes a function that throws a `RequestError` for a request that breaks the rules, and bounds the body of another. */
export function requestChecker(rules: RequestRules): (request: PlainRequest) => PlainRequest {
  const maxBodyBytes = rules.maxBodyBytes ?? MAX_BODY_BYTES;
  const methods = setOf("methods", rules.methods, (method) => method.toUpperCase());
  const types = setOf("contentTypes", rules.contentTypes, (type) => type.toLowerCase());
  if (methods?.has("GET")) methods.add("HEAD");
  const tooLarge = (): Error =>
    new RequestError(413, `The body is longer than ${maxBodyBytes} bytes (maxBodyBytes).`);
  const wrongType = (): Error =>
    new RequestError(415, `The body must be of the type ${[...(types ?? [])].join(" or ")}.`);

  return (request) => {
    if (methods && !methods.has(request.method))
      throw new RequestError(405, "Method Not Allowed", ["allow", [...methods].join(", ")]);
    if (!request.body) return request;
    const length = headerOf(request, "content-length");
    const type = headerOf(request, "content-type")?.split(";", 1)[0]?.trim().toLowerCase();
    if (types && !types.has(type ?? "") && !types.has(`${type?.split("/", 1)[0]}/*`)) {
      if ((type ?? length ?? headerOf(request, "transfer-encoding")) !== undefined) throw wrongType();
      // By FastCGI, a request that says nothing of a body most likely has none. Only reading tells.
      return { ...request, body: request.body.through(atMost(0, wrongType)) };
    }
    if (length === undefined)
      return { ...request, body: request.body.through(atMost(maxBodyBytes, tooLarge)) };
    if (Number(length) > maxBodyBytes) throw tooLarge();
    return request;
  };
}

function setOf(
  name: string,
  list: readonly string[] | undefined,
  normalize: (item: string) => string,
): Set<string> | undefined {
  if (list === undefined) return undefined;
  if (Array.isArray(list) && list.every((item) => typeof item === "string" && /^[!-~]+$/.test(item)))
    return new Set(list.map(normalize));
  throw invalidArgument(`${name} must be a list of names.`);
}

function atMost(maxBytes: number, refusal: () => Error): Codec {
  let length = 0;
  return {
    push(chunk) {
      length += chunk.length;
      if (length > maxBytes) throw refusal();
      return chunk as Buffer;
    },
    end: () => Buffer.alloc(0),
  };
}
