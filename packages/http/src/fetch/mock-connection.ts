import { abortable, asBuffer, invalidArgument, onAbort, type PostwireError, within } from "@postwire/channel";
import { coded, timedOut } from "../errors.ts";
import { HttpHeaders, rawHeaders } from "../message/headers.ts";
import type { OutgoingBody, OutgoingRequest } from "../message/outgoing.ts";
import type { Availability, Connection, ConnectionOwner, Exchange } from "../pool/connection.ts";

/** Answers in place of the network. One that throws is a network failure, which `retries` tries again after. */
export type Mock = (request: Request) => Response | Promise<Response>;

interface Answering {
  readonly controller: AbortController;
  resume?: () => void;
}

/** Gives each request to a function. All above a connection, such as redirects, cookies and retries, works as ever. */
export class MockConnection implements Connection {
  readonly multiplexes = true;
  readonly setAside = false;
  served = 0;
  readonly #mock: Mock;
  readonly #owner: ConnectionOwner;
  readonly #answering = new Map<Exchange, Answering>();
  #retiring = false;

  constructor(mock: Mock, owner: ConnectionOwner) {
    this.#mock = mock;
    this.#owner = owner;
  }

  get load(): number {
    return this.#answering.size;
  }

  availabilityFor(): Availability {
    return this.#retiring ? "no" : "now";
  }

  send(exchange: Exchange): void {
    const composed = exchange.compose();
    if (!composed) return;
    const { request, body } = composed;
    const answering = { controller: new AbortController() };
    this.#answering.set(exchange, answering);
    exchange.onAssigned(this);
    exchange.onWrite({ url: request.url, fields: () => request.fields }, false);
    this.#answer(exchange, answering, request, body).catch((error) =>
      this.#lose(exchange, coded(error, "HTTP_CALLBACK_FAILED", "The mock threw", "temporary")),
    );
  }

  resume(exchange: Exchange): void {
    this.#answering.get(exchange)?.resume?.();
  }

  abandon(exchange: Exchange): void {
    const answering = this.#answering.get(exchange);
    this.#remove(exchange);
    answering?.controller.abort();
    answering?.resume?.();
  }

  retire(): void {
    this.#retiring = true;
    if (this.load === 0) this.close();
  }

  close(): void {
    this.#owner.closed(this);
  }

  async #answer(
    exchange: Exchange,
    answering: Answering,
    request: OutgoingRequest,
    body: OutgoingBody,
  ): Promise<void> {
    const { signal } = answering.controller;
    const headers = [...rawHeaders(request.fields)];
    const init = { method: request.method, headers, body, duplex: "half", signal } as const;
    const { idleTimeout, route } = exchange;
    const answered = abortable((async () => this.#mock(new Request(request.url, init)))(), signal);
    const response = await within(answered, idleTimeout, () => {
      throw timedOut("idle", idleTimeout, route.peer);
    });
    if (!(response?.status >= 200)) throw invalidArgument("mock must give a Response.");

    const reader = response.body?.getReader();
    const cancel = (): void => void reader?.cancel().catch(() => {});
    onAbort(signal, cancel);
    if (signal.aborted) return;
    const { status, statusText } = response;
    const head = { status, statusText, protocol: "HTTP/1.1", headers: new HttpHeaders(response.headers) };
    if (!exchange.onHead(head) || request.method === "HEAD") cancel();
    for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) {
      if (next.value.length > 0 && !exchange.onData(asBuffer(next.value)) && !signal.aborted)
        await new Promise<void>((resolve) => (answering.resume = resolve));
    }
    if (signal.aborted) return;
    this.served++;
    this.#remove(exchange);
    exchange.onEnd(undefined);
  }

  #lose(exchange: Exchange, error: PostwireError): void {
    if (!this.#answering.has(exchange)) return;
    this.abandon(exchange);
    exchange.onLost("fatal", error);
  }

  #remove(exchange: Exchange): void {
    this.#answering.delete(exchange);
    if (this.#retiring) this.retire();
    this.#owner.changed();
  }
}
