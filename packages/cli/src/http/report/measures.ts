import type { Socket } from "node:net";
import type { HttpCall, Progress, ResponseHead } from "@postwire/http";
import type { Subscriptions } from "./subscriptions.ts";

/** The moments of a call, by curl's names. */
export type Moment =
  "namelookup" | "connect" | "appconnect" | "pretransfer" | "redirect" | "starttransfer" | "total";

/** What is observed of one URL's call while it runs. */
export class Measures {
  /** Every head that came, those of redirects and challenges too. */
  readonly heads: ResponseHead[] = [];
  readonly bytes = { upload: 0, download: 0 };
  /** That of the latest request. */
  method: string | undefined;
  redirects = 0;
  connections = 0;
  remote: { address: string | undefined; port: number | undefined } | undefined;
  readonly #moments = new Map<Moment, number>();
  readonly #onHead: ((head: ResponseHead) => void) | undefined;
  #start: number | undefined;

  /** `onHead` sees each head before any of its body is stored. */
  constructor(onHead?: (head: ResponseHead) => void) {
    this.#onHead = onHead;
  }

  /** Seconds from the first use of the network; 0 for what did not happen, as connecting where a connection was open. */
  seconds(moment: Moment): number {
    return (this.#moments.get(moment) ?? 0) / 1000;
  }

  mark(moment?: Moment): void {
    this.#start ??= performance.now();
    if (moment) this.#moments.set(moment, performance.now() - this.#start);
  }

  answered(head: ResponseHead): void {
    this.heads.push(head);
    this.mark("starttransfer");
    this.#onHead?.(head);
  }

  requested(method: string): void {
    this.method = method;
    const { status = 0 } = this.heads.at(-1) ?? {};
    if (status >= 300 && status < 400) this.redirects++;
    if (this.redirects > 0) this.#moments.set("redirect", this.#moments.get("starttransfer") ?? 0);
    this.bytes.download = 0;
    this.mark("pretransfer");
  }

  moved({ direction, bytes }: Progress): void {
    this.bytes[direction] = bytes;
  }
}

/** Follows calls through the diagnostics channels. A sink gets a body before the call has its response, so heads come this way too. */
export class Observer {
  readonly #measures = new WeakMap<HttpCall, Measures>();
  /** Connections name no call. They are put down to the latest, which is right where calls go one at a time. */
  #latest = new Measures();

  constructor(channels: Subscriptions) {
    channels.on<{ call: HttpCall; method: string }>("postwire:http:request", ({ call, method }) =>
      this.of(call)?.requested(method),
    );
    channels.on<{ call: HttpCall }>("postwire:http:done", ({ call }) => this.of(call)?.mark("total"));
    channels.on<{ call: HttpCall; head: ResponseHead }>("postwire:http:response", ({ call, head }) => {
      this.of(call)?.answered(head);
    });
    channels.on("postwire:http:dial", () => this.#latest.mark());
    channels.on<{ origin: string }>("postwire:http:connect", ({ origin }) => {
      this.#latest.connections++;
      if (origin.startsWith("https:")) this.#latest.mark("appconnect");
    });
    channels.on<{ socket: Socket }>("net.client.socket", ({ socket }) => this.#connecting(socket));
  }

  watch(call: HttpCall, measures: Measures): void {
    measures.remote = this.#latest.remote;
    this.#latest = measures;
    this.#measures.set(call, measures);
  }

  of(call: HttpCall): Measures | undefined {
    return this.#measures.get(call);
  }

  /** A socket is made once its address is known. */
  #connecting(socket: Socket): void {
    const measures = this.#latest;
    measures.mark("namelookup");
    socket.once("connect", () => {
      measures.mark("connect");
      measures.remote = { address: socket.remoteAddress, port: socket.remotePort };
    });
  }
}
