import { Queue } from "@postwire/channel";

/** What a call does, as far as that matters to the calls beside it. */
export type Kind =
  "alone" | "select" | "list" | "search" | "status" | "folders" | "append" | "create" | "subscribe";

/**
 * The calls that may still be running when one of a kind starts (RFC 9051 §5.5). A server may interleave their answers,
 * so no two take the same untagged responses, unless those name their folder. Nothing that changes a message follows a
 * SELECT which may yet fail.
 */
const MAY_JOIN: Record<Kind, readonly Kind[]> = {
  alone: [],
  select: [],
  list: ["select", "search", "status"],
  search: ["select", "list", "status"],
  status: ["select", "list", "search", "status", "folders"],
  folders: ["status"],
  append: ["append"],
  create: ["create"],
  subscribe: ["subscribe"],
};

/** The replies to this many commands fit a connection's buffers, so a server never stops reading because of them. */
export const MAX_PIPELINED = 256;

/** Starts calls in order, each as soon as it may share the connection with those that are running. */
export class Turns {
  readonly #waiting = new Queue<{ kind: Kind; start(): void }>();
  readonly #running = new Map<Kind, number>();
  #onWanted: (() => void) | undefined;

  /** Runs a call in its turn. Calls that start together send their first commands in order, if they do so at once. */
  run<T>(kind: Kind, call: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const start = async (): Promise<void> => {
        // A call that throws at once must not end its turn inside `#advance`, which would then recurse.
        await new Promise<T>((settle) => settle(call())).then(resolve, reject);
        this.#count(kind, -1);
        this.#advance();
      };
      this.#waiting.push({ kind, start });
      this.#advance();
    });
  }

  /** Waits for a turn alone, and gives the function that ends it. */
  take(): Promise<() => void> {
    return new Promise((resolve) => void this.run("alone", () => new Promise<void>((end) => resolve(end))));
  }

  /** For the call that is running alone: aborts as soon as another waits. */
  wanted(): AbortSignal {
    const controller = new AbortController();
    this.#onWanted = () => controller.abort();
    if (this.#waiting.length > 0) controller.abort();
    return controller.signal;
  }

  #advance(): void {
    for (let next = this.#waiting.first; next; next = this.#waiting.first) {
      const joinable = MAY_JOIN[next.kind];
      const fits = [...this.#running].every(
        ([kind, count]) => joinable.includes(kind) && count < MAX_PIPELINED,
      );
      if (!fits) {
        this.#onWanted?.();
        return;
      }
      this.#waiting.shift();
      this.#count(next.kind, 1);
      next.start();
    }
  }

  #count(kind: Kind, change: number): void {
    const count = (this.#running.get(kind) ?? 0) + change;
    if (count > 0) this.#running.set(kind, count);
    else this.#running.delete(kind);
  }
}
