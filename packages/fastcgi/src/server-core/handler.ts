import type { InChannel } from "@postwire/channel";

/** What a server knows about a request besides the request itself. */
export interface Context {
  /** The CGI variables, such as `REMOTE_USER` and `SCRIPT_NAME`. */
  readonly params: ReadonlyMap<string, string>;
  /** The address of the browser or other client, if known. */
  readonly remoteAddress?: string | undefined;
  /** Writes to the server's error log. */
  log(text: string): void;
}

/** An application. The same one runs over HTTP, FastCGI and CGI, and a test calls it with a `Request`. */
export type Handler<C extends Context = Context> = (
  request: Request,
  context: C,
) => Response | Promise<Response>;

/** A request as plain values, which cost a fraction of a `Request`. */
export interface PlainRequest {
  /** As it was sent. */
  readonly method: string;
  /** With its dot segments resolved. */
  readonly url: URL;
  /** Names in lower case and their values, in turns. */
  readonly rawHeaders: readonly string[];
  /** `null` if it has none. */
  readonly body: InChannel | null;
  /** Gives the signal that fires if the client leaves before it is answered. */
  signal(): AbortSignal;
}

/** A response as plain values, which cost a fraction of a `Response`. */
export interface PlainResponse {
  /** From 200 to 599. */
  readonly status: number;
  /** Default: the usual one for the status. */
  readonly statusText?: string | undefined;
  /** Names in lower case and their values, in turns. */
  readonly rawHeaders: readonly string[];
  /** Whoever takes a channel reads it to its end or closes it. */
  readonly body: Uint8Array | InChannel | null;
}
