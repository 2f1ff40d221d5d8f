import { checkOptions, invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";
import { LEVELS, type Level, levelOf } from "../logs/levels.ts";
import { currentLink, type DrainListener, type Link } from "./link.ts";

/** Options of a mutex's `lock` and `run`. */
export interface LockOptions {
  /** Ends the wait with `ABORTED`. */
  signal?: AbortSignal | undefined;
  /** Ends the wait with `TIMEOUT`, in milliseconds. Default 60,000; 0 is no limit. */
  timeout?: number | undefined;
}

/** A lock among all workers of one supervisor. Waiters get it in order of arrival, and a holder that dies gives it up. */
export interface Mutex {
  /** Runs `action` while holding the mutex. */
  run<Result>(action: () => Result | Promise<Result>, options?: LockOptions): Promise<Result>;
  /** Waits for the mutex. A second call waits too, even in the worker that holds it. */
  lock(options?: LockOptions): Promise<void>;
  /** Gives up what `lock` got. Throws if this worker does not hold the mutex, or holds it for `run`. */
  unlock(): void;
}

const LOG_OPTIONS: OptionTable<{ channel?: string }> = { channel: is.unchecked };
const LOCK_OPTIONS: OptionTable<LockOptions> = {
  signal: is.unchecked,
  timeout: { expected: "a number of milliseconds", accepts: (value) => (value as number) >= 0 },
};
const MAX_NAME_LENGTH = 256;
/** The mutexes that `run` holds. A stray `unlock` must not release them while their action runs. */
const running = new Set<string>();

/** Writes to the supervisor's logs before it returns, on the channel `app` by default. Outside a worker, to standard error. */
export function log(level: Level, text: string, options: { channel?: string | undefined } = {}): void {
  checkOptions("log", options, LOG_OPTIONS);
  const known = levelOf(level);
  if (!known) throw invalidArgument(`The level must be one of ${LEVELS.join(", ")}.`);
  const channel = checkName("A channel", options.channel ?? "app");
  const link = currentLink();
  if (link) link.log(known, channel, String(text));
  else process.stderr.write(`${known} ${channel}: ${text}\n`);
}

/** Listens for `postwire admin send`, which shows what the listener returns. Gives a function that stops listening. */
export function onMessage(listener: (text: string) => unknown): () => void {
  return currentLink()?.listen(listener) ?? (() => {});
}

/** Calls `listener` once this worker is leaving, and awaits it up to `drainTimeout`. Gives a function that stops listening. */
export function onDrain(listener: DrainListener): () => void {
  if (typeof listener !== "function") throw invalidArgument("onDrain needs a function.");
  return currentLink()?.onDrain?.(listener) ?? (() => {});
}

/** The mutex of this name. It is made on first use. */
export function mutex(name: string): Mutex {
  checkName("The name of a mutex", name);
  const lock = async (options: LockOptions = {}): Promise<void> => {
    checkOptions("lock", options, LOCK_OPTIONS);
    const { timeout = 60_000, signal } = options;
    await requireLink().lock(name, timeout, signal);
  };
  return {
    lock,
    unlock() {
      if (running.has(name))
        throw invalidArgument(`The mutex ${name} is held by run, which gives it up itself.`);
      requireLink().unlock(name);
    },
    async run(action, options) {
      await lock(options);
      running.add(name);
      try {
        return await action();
      } finally {
        running.delete(name);
        requireLink().unlock(name);
      }
    },
  };
}

function checkName(what: string, name: string): string {
  if (typeof name === "string" && name !== "" && name.length <= MAX_NAME_LENGTH) return name;
  throw invalidArgument(`${what} must be a text of 1 to ${MAX_NAME_LENGTH} characters.`);
}

function requireLink(): Link {
  const link = currentLink();
  if (link) return link;
  throw new PostwireError("SUPERVISOR_NOT_A_WORKER", "A mutex works only in a supervisor's worker.", {
    kind: "usage",
  });
}
