import { type IncomingMessage, type ServerResponse, STATUS_CODES } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { TLSSocket } from "node:tls";
import { inspect } from "node:util";
import { aborted, InChannel, PostwireError } from "@postwire/channel";
import {
  failureResponse,
  headerOf,
  type PlainRequest,
  type PlainResponse,
  RequestError,
  requestUrl,
  type ServerSettings,
} from "@postwire/fastcgi";
import { discard, keepHeaders, type Responder } from "../responder.ts";
import type { AccessEntry } from "./access-log.ts";
import type { HttpConnection } from "./connection.ts";
import { requestBody } from "./request-body.ts";

/** An HTTP server's options, checked and with their defaults. */
export interface HttpSettings extends ServerSettings {
  respond: Responder;
  accessLog: ((entry: AccessEntry) => void) | undefined;
}

const CHUNKS_PER_TURN = 16;

/** One request of `node:http`, and its response. */
export class HttpExchange {
  readonly #message: IncomingMessage;
  readonly #response: ServerResponse;
  readonly #connection: HttpConnection;
  readonly #settings: HttpSettings;
  readonly #remoteAddress: string | undefined;
  readonly #startedAt = Date.now();
  #controller: AbortController | undefined;
  #body: InChannel | undefined;
  #onDrain: (() => void) | undefined;
  #bytes = 0;
  #outcome: "answered" | "gone" | undefined;

  constructor(
    message: IncomingMessage,
    response: ServerResponse,
    connection: HttpConnection,
    settings: HttpSettings,
  ) {
    this.#message = message;
    this.#response = response;
    this.#connection = connection;
    this.#settings = settings;
    // On a socket that listens for both families, an IPv4 client has an address in IPv6 form.
    this.#remoteAddress = message.socket.remoteAddress?.replace(/^::ffff:(?=\d+\.)/, "");
    connection.begin(this.#onGone);
    response.once("finish", () => this.#end("answered"));
  }

  async run(awaitsContinue: boolean): Promise<void> {
    const { respond, check, log } = this.#settings;
    let answer: PlainResponse | undefined;
    try {
      const peer = { remoteAddress: this.#remoteAddress, log, connection: this.#message };
      answer = await respond(check(this.#request(awaitsContinue)), peer);
      if (this.#outcome) return discard(answer);
      this.#writeHead(answer);
    } catch (error) {
      if (answer) discard(answer);
      if (this.#outcome) return;
      answer = failureResponse(error, this.#settings);
      this.#writeHead(answer);
    }

    const { body } = answer;
    if (this.#message.method === "HEAD" || !body) {
      discard(answer);
      this.#response.end();
    } else if (body instanceof InChannel) {
      await this.#stream(body);
    } else {
      this.#bytes = body.length;
      this.#response.end(body);
      this.#watchForStall();
    }
  }

  #request(awaitsContinue: boolean): PlainRequest {
    const { method = "GET", url = "/", socket } = this.#message;
    const rawHeaders = this.#message.rawHeaders.map((text, at) => (at % 2 === 0 ? text.toLowerCase() : text));
    const head = { rawHeaders };
    const coding = headerOf(head, "transfer-encoding");
    if (coding !== undefined && coding.toLowerCase() !== "chunked")
      throw new RequestError(501, "Not Implemented");
    const hasBody = coding !== undefined || Number(headerOf(head, "content-length")) > 0;
    const silence = this.#settings.timeouts.body;
    const body = hasBody ? requestBody(this.#message, this.#response, { silence, awaitsContinue }) : null;
    // Two Host headers are joined into something that is no host. Only HTTP/1.0 gets here without any.
    const host = headerOf(head, "host") ?? "localhost";
    const target = requestUrl((socket as TLSSocket).encrypted === true, host, url);
    return {
      method,
      url: target,
      // The host of an absolute target replaces Host (RFC 9112, section 3.2.2), or a cache and a handler would differ.
      rawHeaders: url.startsWith("/")
        ? rawHeaders
        : ["host", target.host, ...keepHeaders(rawHeaders, (name) => name !== "host")],
      body,
      signal: this.#signal,
    };
  }

  #writeHead({ status, statusText, rawHeaders }: PlainResponse): void {
    if (this.#connection.isLastResponse) this.#response.shouldKeepAlive = false;
    this.#response.writeHead(status, statusText ?? STATUS_CODES[status], rawHeaders as string[]);
  }

  async #stream(body: InChannel): Promise<void> {
    const response = this.#response;
    this.#body = body;
    response.on("drain", () => this.#onDrain?.());
    try {
      for (let chunks = 1; ; chunks++) {
        let chunk = body.poll();
        if (chunk === undefined) {
          // The head goes out with the first chunk, unless that takes its time.
          const flush = this.#bytes === 0 ? setTimeout(() => response.flushHeaders(), 1) : undefined;
          chunk = await body.read().finally(() => clearTimeout(flush));
        }
        if (chunk === null) break;
        this.#bytes += chunk.length;
        if (!response.write(chunk) && !this.#outcome) await this.#drained();
        // A body that is always ready, for a client that keeps up, would otherwise keep out every other request.
        if (chunks % CHUNKS_PER_TURN === 0) await nextTurn();
      }
      response.end();
      this.#watchForStall();
    } catch (error) {
      if (this.#outcome) return;
      this.#settings.log(
        `The response's body failed: ${error instanceof PostwireError ? error.message : inspect(error)}`,
      );
      this.#cutOff();
    }
  }

  /** Sends what there is, and ends the connection so that the response cannot be taken for whole. */
  #cutOff(): void {
    const response = this.#response;
    const { socket } = response;
    // For an HTTP/1.0 client the end of the connection is the end of the body, so only a reset tells it otherwise.
    if (
      socket?.remotePort &&
      !response.chunkedEncoding &&
      !("encrypted" in socket) &&
      this.#message.httpVersion === "1.0"
    ) {
      socket.resetAndDestroy();
    } else if (socket) {
      response.flushHeaders();
      socket.destroySoon();
      this.#watchForStall();
    } else response.destroy();
  }

  async #drained(): Promise<void> {
    this.#watchForStall();
    await new Promise<void>((resolve) => {
      this.#onDrain = resolve;
    });
    this.#response.socket?.setTimeout(0);
  }

  /** `node:http` destroys a socket that times out, and sets the timer anew when the response has gone. */
  #watchForStall(): void {
    const { socket } = this.#response;
    if (socket && socket.writableLength > 0) socket.setTimeout(this.#settings.timeouts.body);
  }

  readonly #signal = (): AbortSignal => {
    this.#controller ??= new AbortController();
    if (this.#outcome === "gone") this.#controller.abort(aborted(undefined, "The client left."));
    return this.#controller.signal;
  };

  readonly #onGone = (): void => {
    this.#end("gone");
    void this.#body?.close();
    this.#onDrain?.();
    if (this.#controller) this.#signal();
  };

  #end(outcome: "answered" | "gone"): void {
    if (this.#outcome) return;
    this.#outcome = outcome;
    this.#connection.end(this.#onGone);
    const { accessLog } = this.#settings;
    if (!accessLog) return;
    const { method = "", url = "", httpVersion, headers } = this.#message;
    accessLog({
      time: new Date(this.#startedAt),
      remoteAddress: this.#remoteAddress,
      host: headers.host,
      method,
      target: url,
      protocol: `HTTP/${httpVersion}`,
      status: this.#response.headersSent ? this.#response.statusCode : 499,
      bytes: this.#bytes,
      milliseconds: Date.now() - this.#startedAt,
      referer: headers.referer,
      userAgent: headers["user-agent"],
    });
  }
}
