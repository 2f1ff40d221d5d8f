import { aborted, onAbort, Queue } from "@postwire/channel";
import { asPop3Error, Pop3Error } from "./errors.ts";
import type { Verb } from "./states.ts";
import type { Wire } from "./wire.ts";

/** A turn on the connection. */
export interface Job {
  verb: Verb;
  /** The command. Without one, the job has the connection to itself and sends what it needs. */
  line?: string | undefined;
  /** Reads the reply and hands on the result. */
  receive(): Promise<void>;
  fail(error: Pop3Error): void;
}

/** What the queue asks its owner just before it sends. */
export interface Rules {
  mayPipeline(): boolean;
  objectionTo(verb: Verb): Pop3Error | undefined;
}

/** About 12 KB of commands, which the buffers of any TCP connection hold. */
const MAX_IN_FLIGHT = 1024;

/** Sends commands in order, as many at once as is safe, and gives each its reply. */
export class CommandQueue {
  readonly #wire: Wire;
  readonly #rules: Rules;
  readonly #stopListening: (() => void) | undefined;
  /** Jobs that go before all in `#unsent`. */
  readonly #urgent = new Queue<Job>();
  readonly #unsent = new Queue<Job>();
  readonly #inFlight = new Queue<Job>();
  #sendScheduled = false;
  #receiving = false;
  #failure: Pop3Error | undefined;
  /** The server's request to slow down, and the time until which it holds. */
  #throttle: { error: Pop3Error; until: number } | undefined;

  constructor(wire: Wire, rules: Rules, signal: AbortSignal | undefined) {
    this.#wire = wire;
    this.#rules = rules;
    this.#stopListening = onAbort(signal, (reason) => {
      const { code, message, kind, cause } = aborted(reason);
      this.close(new Pop3Error(code, message, { kind, cause, connectionUsable: false }));
    });
  }

  /** Why the connection ended, once it has. */
  get failure(): Pop3Error | undefined {
    return this.#failure;
  }

  /** Whether anything waits behind the reply that is being read. */
  get hasBacklog(): boolean {
    return this.#inFlight.length + this.#urgent.length + this.#unsent.length > 1;
  }

  add(job: Job, place: "first" | "last" = "last"): void {
    if (this.#failure) {
      job.fail(this.#failure);
      return;
    }
    (place === "first" ? this.#urgent : this.#unsent).push(job);
    if (this.#sendScheduled) return;
    // Commands that are called together leave in one packet.
    this.#sendScheduled = true;
    queueMicrotask(() => {
      this.#sendScheduled = false;
      this.#send();
    });
  }

  /** Ends the connection, and fails every job that has no whole reply. */
  close(reason: Pop3Error): void {
    if (this.#failure) return;
    this.#failure = reason;
    this.#stopListening?.();
    void this.#wire.connection.close();
    for (const job of this.#inFlight.drain()) job.fail(reason);
    this.failUnsent(reason);
  }

  failUnsent(reason: Pop3Error): void {
    for (const job of [...this.#urgent.drain(), ...this.#unsent.drain()]) job.fail(reason);
  }

  #send(): void {
    const inFlight = this.#inFlight;
    // Waiting for half of the window to drain makes for few, full packets.
    if (inFlight.length > MAX_IN_FLIGHT / 2) return;
    const lines: string[] = [];
    for (let job = this.#peek(); job && this.#fits(job); job = this.#peek()) {
      if (!this.#urgent.shift()) this.#unsent.shift();
      const objection = this.#throttled(job) ?? this.#rules.objectionTo(job.verb);
      if (objection) job.fail(objection);
      else inFlight.push(job);
      if (!objection && job.line !== undefined) lines.push(job.line);
    }
    if (lines.length > 0) this.#wire.send(lines);
    if (!this.#receiving && inFlight.length > 0) void this.#receive();
  }

  #throttled({ verb }: Job): Pop3Error | undefined {
    const throttle = this.#throttle;
    return throttle && verb !== "QUIT" && performance.now() < throttle.until ? throttle.error : undefined;
  }

  /** Nothing that waits is sent after a rate limit, and nothing new for as long as the server asked. */
  #slowDown(error: Pop3Error): void {
    const until = performance.now() + (error.retryAfter ?? 0);
    if (until > (this.#throttle?.until ?? 0)) this.#throttle = { error, until };
    for (const job of [...this.#urgent.drain(), ...this.#unsent.drain()]) {
      if (job.verb === "QUIT") this.#unsent.push(job);
      else job.fail(error);
    }
  }

  #peek(): Job | undefined {
    return this.#urgent.first ?? this.#unsent.first;
  }

  #fits(job: Job): boolean {
    const oldest = this.#inFlight.first;
    if (!oldest) return true;
    const shareable = job.line !== undefined && oldest.line !== undefined;
    return shareable && this.#inFlight.length < MAX_IN_FLIGHT && this.#rules.mayPipeline();
  }

  async #receive(): Promise<void> {
    this.#receiving = true;
    for (let job = this.#inFlight.first; job; job = this.#inFlight.first) {
      try {
        await job.receive();
      } catch (error) {
        if (error instanceof Pop3Error && error.connectionUsable) job.fail(error);
        else this.close(asPop3Error(error, false));
        if (error instanceof Pop3Error && error.limit === "rate") this.#slowDown(error);
      }
      this.#inFlight.shift();
      this.#send();
    }
    this.#receiving = false;
  }
}
