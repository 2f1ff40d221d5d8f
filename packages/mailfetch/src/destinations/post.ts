import { createHash } from "node:crypto";
import { checkOptionNames, invalidArgument } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import type { HttpResponse, Pipeline } from "@postwire/http";
import type { Timeout, TlsOptions } from "@postwire/transport";
import { type Secret, tokenSource } from "../account/secrets.ts";
import { DeliveryRefused, type DirectDestination, hashedName } from "./destination.ts";

/** Options of {@link post}. */
export interface PostOptions extends TlsOptions {
  /** More request headers, such as `Authorization`. */
  headers?: Record<string, string> | undefined;
  /** Gives a bearer token. It is asked for at first, and again when the endpoint answers 401. */
  token?: Secret | undefined;
  /** A shell command whose first line of output is such a token. */
  tokenCommand?: string | undefined;
  /** Default: by the environment. False goes direct. */
  proxy?: string | false | undefined;
  /** For each request. */
  timeout?: Timeout | undefined;
}

const OPTION_NAMES = new Set([
  "headers",
  "token",
  "tokenCommand",
  "proxy",
  "timeout",
  "ca",
  "extraCa",
  "cert",
  "key",
  "servername",
  "pin",
]);
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;

/**
 * Sends each message as a `message/rfc822` POST, at least once. A 2xx means delivered.
 * A message that is sent again has the same `Idempotency-Key`.
 */
export function post(
  url: string | URL,
  { headers, token, tokenCommand, ...connection }: PostOptions = {},
): DirectDestination {
  if (!/^https?:/i.test(String(url)) || !URL.canParse(String(url)))
    throw invalidArgument("post needs an http:// or https:// URL.");
  checkOptionNames("post", connection, OPTION_NAMES, "warn");
  const nextToken = tokenSource({ token, tokenCommand });
  // Its idle connections never keep the process alive, so it needs no closing.
  let pipeline: Pipeline | undefined;
  let bearer: string | undefined;

  const send = async (spool: Spool, key: string, signal: AbortSignal | undefined): Promise<HttpResponse> => {
    pipeline ??= new (await import("@postwire/http")).Pipeline(connection);
    bearer ??= await nextToken?.(signal);
    return pipeline.post(url, {
      headers: {
        ...headers,
        ...(bearer && { Authorization: `Bearer ${bearer}` }),
        "Content-Type": "message/rfc822",
        "Content-Length": String(spool.size),
        "Idempotency-Key": key,
      },
      body: () => spool.open(),
      // Following a 303 would take a GET's 200 for a delivery.
      redirect: "never",
      // The key makes it safe to send again when an idle connection turns out to be closed.
      reconnect: "always",
      maxResponseBytes: MAX_RESPONSE_BYTES,
      signal,
    });
  };

  return {
    name: hashedName("post", String(url)),
    variant: hashedName("with", headers ?? {}, typeof token === "string" && token, tokenCommand),
    deliver: ({ id, body, signal }) =>
      Spool.borrow(async (spool) => {
        await spool.fill(body);
        // The id alone could repeat where a server reuses a UID, and the receiver would drop new mail.
        const hash = createHash("sha256").update(id);
        for await (const chunk of spool.open()) hash.update(chunk);
        const key = hash.digest("hex");
        const isOldToken = bearer !== undefined;
        let response = await send(spool, key, signal);
        if (response.status === 401) bearer = undefined;
        if (response.status === 401 && isOldToken) response = await send(spool, key, signal);
        if (!response.ok)
          throw new DeliveryRefused(`The POST was answered with ${response.status} ${response.statusName}.`);
      }),
  };
}
