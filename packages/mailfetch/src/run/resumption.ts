import { PostwireError } from "@postwire/channel";
import { Pop3Error } from "@postwire/pop3";
import type { PassMemory } from "./pass-memory.ts";
import type { Run } from "./run.ts";

/** The waits before a dropped connection is tried again. They start over whenever mail has moved. */
const DELAYS_MS = [50, 200, 800, 2000];
/** A message with this many strikes is left, so that those behind it get through. */
const MAX_STRIKES = 3;

/** Whether the same thing may well work a little later. */
export function mayPass(error: unknown): error is PostwireError {
  return error instanceof PostwireError && (error.kind === "temporary" || error.kind === "unreachable");
}

/** Decides whether a pass goes on after its connection broke. */
export class Resumption {
  /** The failure for which a message was left. It ends the pass, after the others are fetched. */
  stranded: Pop3Error | undefined;
  readonly #run: Run;
  readonly #memory: PassMemory;
  readonly #strikes = new Map<string, number>();
  #failures = 0;

  constructor(run: Run, memory: PassMemory) {
    this.#run = run;
    this.#memory = memory;
  }

  /** Gives the time to wait before connecting again, or throws the error. */
  delayAfter(error: unknown, madeProgress: boolean): number {
    const { current: message, visits, left } = this.#memory;
    this.#memory.current = undefined;
    // A first login that fails is for the caller to retry, and a refused QUIT would be refused again.
    if (!(error instanceof Pop3Error) || !mayPass(error) || visits === 0 || error.code === "POP3_REFUSED")
      throw error;
    if (madeProgress) this.#failures = 0;
    const delay = DELAYS_MS[this.#failures];
    // Each timeout has cost a long wait already.
    const weight = error.code === "TIMEOUT" ? 2 : 1;
    this.#failures += weight;
    if (delay === undefined || (error.code === "TIMEOUT" && !message)) throw error;
    if (message) {
      const strikes = (this.#strikes.get(message.label) ?? 0) + weight;
      this.#strikes.set(message.label, strikes);
      if (strikes >= MAX_STRIKES) {
        left.add(message.label);
        this.#run.tally.count("refused", message, error.message);
        this.stranded = error;
      }
    }
    return delay;
  }
}
