import type { Socket } from "node:net";
import type { Client, Dispatcher } from "undici";
import { MAX_HEADER_BYTES, rawHeaders } from "../../message/headers.ts";
import type { OutgoingBody, OutgoingRequest } from "../../message/outgoing.ts";
import { FlawedFields, malformed } from "../flawed-fields.ts";
import type { Wire, WireEvents } from "../wire.ts";
import { StatusLineWatch } from "./status-line.ts";

/** The wire that pipelines. Its client is given one socket and no second, so undici cannot repeat a request. */
export class UndiciWire implements Wire {
  readonly #socket: Socket;
  readonly #client: Client;
  readonly #handler: Dispatcher.DispatchHandler;
  readonly #servername: string;
  readonly #watch = new StatusLineWatch();
  readonly #flaws = new FlawedFields();
  #resume: (() => void) | undefined;

  constructor(
    UndiciClient: typeof Client,
    socket: Socket,
    origin: string,
    depth: number,
    events: WireEvents,
  ) {
    this.#socket = socket;
    this.#servername = new URL(origin).hostname;
    this.#client = new UndiciClient(origin, {
      pipelining: depth,
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeoutThreshold: 1000,
      maxHeaderSize: MAX_HEADER_BYTES,
      // undici stalls if this answers at once. It asks again only when the socket is gone.
      connect: (_options, done) =>
        queueMicrotask(() => (socket.destroyed ? done(new Error("closed"), null) : done(null, socket))),
    });
    const watch = this.#watch;
    const flaws = this.#flaws;
    // undici pulls with read(), which shows each chunk to this listener first.
    // A listener for "readable" keeps the socket from flowing meanwhile. After pause(), Deno would never read it.
    socket
      .on("readable", () => {})
      .on("data", (chunk) => {
        watch.see(chunk);
        flaws.see(chunk);
      });
    socket.on("close", () => this.#client.destroy(() => {}));
    // The older callbacks, because the newer ones first parse every header into an object.
    this.#handler = {
      onConnect: () => {
        this.#batchWrites();
        events.writing();
      },
      onResponseStarted: () => {
        watch.responseBegan();
        flaws.responseBegan();
      },
      onHeaders: (status, parsed, resume, tail) => {
        const statusText = watch.headEnded(status, tail);
        this.#resume = resume;
        if (status < 200) return true;
        const fields = flaws.fieldsOf(parsed as Buffer[]);
        if (fields)
          events.head({ status, statusText, protocol: watch.protocol, headers: rawHeaders(fields) });
        else events.failed(malformed("its framing is in doubt"));
        return true;
      },
      onData: (chunk) => events.data(chunk),
      onComplete: (trailers) => {
        watch.responseEnded();
        flaws.responseEnded();
        events.end(trailers ?? undefined);
      },
      onError: (error) => events.failed(error),
    };
  }

  get fault(): string | undefined {
    return this.#flaws.fault;
  }

  send({ method, target, fields, framing, close }: OutgoingRequest, body: OutgoingBody): void {
    const streamed = typeof framing === "number" && body !== undefined && !Buffer.isBuffer(body);
    const options = {
      method,
      path: target,
      headers: streamed ? [...fields, "content-length", String(framing)] : fields,
      body: body as Buffer | undefined,
      // The pipeline has already decided what may share the connection.
      idempotent: true,
      blocking: false,
      reset: close,
      // undici would reconnect if this changed, and takes it from the Host header if it is absent.
      servername: this.#servername,
    };
    this.#client.dispatch(options, this.#handler);
  }

  resume(): void {
    this.#resume?.();
  }

  /** Requests of one turn leave in one packet, which saves a system call each, here and in the server. */
  #batchWrites(): void {
    if (this.#socket.writableCorked > 0) return;
    this.#socket.cork();
    process.nextTick(uncork, this.#socket);
  }
}

function uncork(socket: Socket): void {
  socket.uncork();
}
