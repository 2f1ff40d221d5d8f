import { PostwireError } from "@postwire/channel";
import { Pop3Error } from "@postwire/pop3";
import type { Listed } from "./listing.ts";
import type { PassMemory } from "./pass-memory.ts";
import type { Run } from "./run.ts";

/** The waits before a dropped connection is tried again. They start over whenever the pass gets further. */
const DELAYS_MS = [50, 200, 800, 2000];
/** A message with this many strikes is left, so that those behind it get through. */
const MAX_STRIKES = 3;
/** With this many left in a row, the fault is not in the messages. */
const MAX_STRANDED_IN_A_ROW = 3;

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
  #reached = 0;
  #failures = 0;
  #strandedInARow = 0;

  constructor(run: Run, memory: PassMemory) {
    this.#run = run;
    this.#memory = memory;
  }

  /** Gives the time to wait before connecting again, or throws. */
  delayAfter(thrown: unknown): number {
    const { current: message, visits, progress, checked } = this.#memory;
    this.#memory.current = undefined;
    // A first login that fails is for the caller to retry.
    if (!(thrown instanceof Pop3Error) || visits === 0) throw thrown;
    const error = asTemporaryIfLocked(thrown);
    // A refused QUIT would be refused again, and a timeout has cost a long wait already.
    if (!mayPass(error) || error.code === "POP3_REFUSED" || (error.code === "TIMEOUT" && !message))
      throw error;
    const weight = error.code === "TIMEOUT" ? 2 : 1;

    if (progress + checked.size > this.#reached) [this.#failures, this.#strandedInARow] = [0, 0];
    this.#reached = progress + checked.size;
    if (message && this.#strike(message, weight, error)) this.#failures = 0;
    const delay = DELAYS_MS[this.#failures];
    this.#failures += weight;
    if (delay === undefined || this.#strandedInARow > MAX_STRANDED_IN_A_ROW / weight) throw error;
    return delay;
  }

  /** Gives true if that was the message's last strike. */
  #strike(message: Listed, weight: number, error: Pop3Error): boolean {
    const strikes = (this.#strikes.get(message.label) ?? 0) + weight;
    this.#strikes.set(message.label, strikes);
    if (strikes < MAX_STRIKES) return false;
    this.#memory.left.add(message.label);
    this.#run.tally.count("refused", message, error.message);
    this.stranded = error;
    this.#strandedInARow++;
    return true;
  }
}

/** The password worked a moment ago, so a refusal with no code is a server that still holds our last session's lock. */
function asTemporaryIfLocked(error: Pop3Error): Pop3Error {
  if (error.code !== "POP3_LOGIN_REFUSED" || error.responseCode !== undefined) return error;
  return new Pop3Error(error.code, error.message, { ...error, kind: "temporary", cause: error });
}
