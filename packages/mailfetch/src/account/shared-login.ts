import { aborted, onAbort, PostwireError, pause } from "@postwire/channel";
import type { LoginMemo } from "../ledger/memo.ts";
import { parseAccountUrl } from "./address.ts";
import { type ConnectionOptions, userOf } from "./connection-options.ts";

/** Dovecot allows a user 10 connections and Gmail 15, and the user's mail programs need some. */
const MAX_CONNECTIONS = 8;
/** A lower limit that the server has shown may have been other programs' doing, so it does not last. */
const LOWER_LIMIT_MS = 10 * 60_000;
/** A server takes a moment to count a connection as closed. */
const RECOUNT_DELAYS_MS = [100, 200, 400, 800];
const LINGER_MS = 1000;
/** How long a login that was refused waits for one of our other connections to end. */
const CROWDED_WAIT_MS = 60_000;
/** A pause that the server asked for is waited out if no more than this is left. Otherwise the poll fails. */
const SHORT_PAUSE_MS = 10_000;
const LONGEST_PAUSE_MS = 86_400_000;
/** After this long, the strongest mechanism is tried again. */
const MECHANISM_MS = 30 * 86_400_000;

/** The right to one connection. */
export interface Seat {
  /** Aborts when the connection must end: it was left, the server wants a pause, or a poll needs an idle seat. */
  readonly signal: AbortSignal;
  /** Set while the connection only waits for mail. */
  idle: boolean;
  leave(): void;
}

/** How to make one connection. */
export interface Attempt<T> {
  /** `prefer` is the mechanism that worked before. */
  logIn(seat: Seat, prefer: string | undefined): Promise<T>;
  /** Whether a refusal may be due to this login's other connections. */
  isCrowding(error: unknown): boolean;
  /** Lets it take one seat beyond the limit. It is for a destination, which the polls in all other seats may be waiting for. */
  mayUseSpare?: boolean | undefined;
}

const logins = new Map<string, SharedLogin>();

/** One user on one server. All runs of a process share it, since the server counts them together. */
export class SharedLogin {
  readonly #seats = new Set<Seat>();
  readonly #waiting = new Set<() => void>();
  #lowerLimit = { seats: MAX_CONNECTIONS, until: 0 };
  #countedUntil = 0;
  #memo: LoginMemo = {};

  static of(options: ConnectionOptions): SharedLogin {
    const key = loginNameOf(options);
    if (!logins.has(key)) logins.set(key, new SharedLogin());
    return logins.get(key) as SharedLogin;
  }

  get memo(): LoginMemo {
    return { ...this.#memo, notBefore: this.pause > 0 ? this.#memo.notBefore : undefined };
  }

  /** The milliseconds that are left of a pause that the server asked for. */
  get pause(): number {
    const left = (this.#memo.notBefore ?? 0) - Date.now();
    // More than the longest can be left only if the clock was set back.
    return left > 0 && left <= LONGEST_PAUSE_MS ? left : 0;
  }

  /** Whether another connection can be made without waiting. */
  get hasRoom(): boolean {
    return this.#seats.size < this.#limit;
  }

  /** Takes over what an earlier process has learnt. */
  recall({ mechanism, pipelines, notBefore }: LoginMemo = {}): void {
    this.#memo.mechanism ??= mechanism;
    this.#memo.pipelines ??= pipelines;
    if (this.pause === 0) this.#memo.notBefore = notBefore;
  }

  /** Notes the mechanism that was found to work. */
  worked(name: string | undefined): void {
    if (name !== undefined && name !== this.#preferred) this.#memo.mechanism = { name, at: Date.now() };
  }

  /** Notes whether the server takes commands ahead of its answers. */
  pipelines(offered: boolean): void {
    this.#memo.pipelines = offered;
  }

  /** Notes that a connection is closing without waiting for the server, which may count it for a moment longer. */
  leftUnanswered(): void {
    this.#countedUntil = Date.now() + LINGER_MS;
  }

  /** If the error names a time to stay away, drops every connection and makes none until then. */
  obey(error: unknown): void {
    const { retryAfter = 0 } = Object(error) as { retryAfter?: number };
    if (retryAfter <= this.pause) return;
    this.#memo.notBefore = Date.now() + Math.min(retryAfter, LONGEST_PAUSE_MS);
    for (const seat of this.#seats) seat.leave();
  }

  /** The error of a poll that cannot be made during a pause. */
  throttled(): PostwireError {
    const message = `The server has asked for a pause, of which ${Math.ceil(this.pause / 1000)} s are left.\nTry again after that.`;
    return new PostwireError("THROTTLED", message, { kind: "temporary" });
  }

  /** Logs in once there is room. `signal` ends the attempt. The caller leaves the seat when its connection ends. */
  async connect<T>({ logIn, isCrowding, mayUseSpare }: Attempt<T>, signal: AbortSignal): Promise<T> {
    const recounts = [...RECOUNT_DELAYS_MS];
    let hadCompany = this.#seats.size > 0 || Date.now() < this.#countedUntil;
    let seat = await this.#takeSeat(signal, mayUseSpare);
    for (;;) {
      const stopListening = onAbort(signal, seat.leave);
      try {
        return await logIn(seat, this.#preferred).finally(stopListening);
      } catch (error) {
        seat.leave();
        const others = this.#seats.size;
        hadCompany ||= others > 0;
        const delay = hadCompany && isCrowding(error) ? (others > 0 ? 0 : recounts.shift()) : undefined;
        if (delay === undefined) throw error;
        this.#lowerLimit = { seats: Math.max(others, 1), until: Date.now() + LOWER_LIMIT_MS };
        const patience = AbortSignal.any([signal, AbortSignal.timeout(CROWDED_WAIT_MS)]);
        await pause(delay, patience);
        seat = await this.#takeSeat(patience).catch(() => Promise.reject(error));
      }
    }
  }

  get #limit(): number {
    const { seats, until } = this.#lowerLimit;
    return Date.now() < until ? seats : MAX_CONNECTIONS;
  }

  get #preferred(): string | undefined {
    const { name, at = 0 } = this.#memo.mechanism ?? {};
    return Date.now() - at < MECHANISM_MS ? name : undefined;
  }

  async #takeSeat(signal: AbortSignal, mayUseSpare = false): Promise<Seat> {
    for (;;) {
      if (signal.aborted) throw aborted(signal.reason);
      if (this.pause > SHORT_PAUSE_MS) throw this.throttled();
      if (this.pause > 0) await pause(this.pause, signal);
      else if (this.hasRoom) return this.#newSeat();
      else if (this.#evictIdle()) continue;
      else if (mayUseSpare && this.#seats.size === this.#limit) return this.#newSeat();
      else await this.#nextVacancy(signal);
    }
  }

  #newSeat(): Seat {
    const controller = new AbortController();
    const leave = (): void => {
      if (!this.#seats.delete(seat)) return;
      controller.abort();
      for (const wake of this.#waiting) wake();
    };
    const seat: Seat = { signal: controller.signal, idle: false, leave };
    this.#seats.add(seat);
    return seat;
  }

  #evictIdle(): boolean {
    const idle = [...this.#seats].find((seat) => seat.idle);
    idle?.leave();
    return idle !== undefined;
  }

  /** Also ends after a second, since a seat may have become idle or the limit may have risen. */
  async #nextVacancy(signal: AbortSignal): Promise<void> {
    const vacancy = new AbortController();
    const wake = (): void => vacancy.abort();
    this.#waiting.add(wake);
    await pause(1000, AbortSignal.any([signal, vacancy.signal]));
    this.#waiting.delete(wake);
  }
}

/** Is the same for all accounts that log in as one user on one server. */
export function loginNameOf(options: ConnectionOptions): string {
  const { host, port } = parseAccountUrl(options.url);
  return `${host} ${port} ${userOf(options)}`;
}
