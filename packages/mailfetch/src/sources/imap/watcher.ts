import { onAbort, pause, within } from "@postwire/channel";
import type { SelectedFolder } from "@postwire/imap";
import { type Connection, isOpen } from "./connect.ts";

export interface WatcherRules {
  /** Gives `undefined` if the login has no connection to spare. */
  connect(signal: AbortSignal): Promise<Connection | undefined>;
  /** Whether a failure may hide new mail, or is one that a poll should report. */
  callsForPoll(error: unknown): boolean;
}

/** A server that drops every IDLE is not polled more often than this on that account. */
const SHORTEST_BROKEN_WAIT_MS = 10_000;
/** How long the answer to DONE may take, before the connections are given up so that the poll can start. */
const DONE_MS = 5000;

/** Keeps a connection idling in each watched folder, from one wait to the next. Polls borrow the first. */
export class Watcher {
  readonly #connections: (Connection | undefined)[] = [];

  /** A connection that is not waiting now, and is open as far as is known. */
  borrow(): Connection | undefined {
    return this.#connections.find((connection) => connection && isOpen(connection));
  }

  /** Resolves when a folder has mail that its listing lacked, when news of some may have been lost, or after `timeout`. */
  async wait(
    folders: readonly SelectedFolder[],
    timeout: number,
    stop: AbortSignal,
    rules: WatcherRules,
  ): Promise<void> {
    for (const spare of this.#connections.splice(folders.length)) spare?.seat.leave();
    const ending = new AbortController();
    const stopListening = onAbort(stop, () => {
      ending.abort();
      this.close();
    });
    const waits = folders.map((folder, index) =>
      this.#watch(folder, index, rules, ending.signal).finally(() => ending.abort()),
    );
    const outcomes = Promise.allSettled(waits);
    await pause(timeout, ending.signal);
    ending.abort();
    await within(outcomes, DONE_MS, () => this.close());
    stopListening();
    for (const outcome of await outcomes) if (outcome.status === "rejected") throw outcome.reason;
  }

  close(): void {
    for (const connection of this.#connections.splice(0)) connection?.seat.leave();
  }

  async #watch(
    listed: SelectedFolder,
    index: number,
    rules: WatcherRules,
    signal: AbortSignal,
  ): Promise<void> {
    const start = Date.now();
    const kept = this.#connections[index];
    let connection = kept && isOpen(kept) ? kept : undefined;
    try {
      if (!connection) kept?.seat.leave();
      connection ??= await rules.connect(signal);
      this.#connections[index] = connection;
      if (!connection) return await pause(Number.POSITIVE_INFINITY, signal);
      connection.seat.idle = true;
      const { uidNext, exists } = await connection.client.select(listed.name, { readOnly: listed.readOnly });
      const hasGrown =
        uidNext && listed.uidNext && listed.uidValidity ? uidNext > listed.uidNext : exists > listed.exists;
      if (!hasGrown) await connection.client.idle({ signal });
    } catch (error) {
      const wasTaken = connection?.seat.signal.aborted;
      connection?.seat.leave();
      // A poll of another account needed the seat, or the server wants a pause.
      if (wasTaken) return pause(Number.POSITIVE_INFINITY, signal);
      if (signal.aborted) return;
      if (!rules.callsForPoll(error)) throw error;
      await pause(Math.max(start + SHORTEST_BROKEN_WAIT_MS - Date.now(), 0), signal);
    }
  }
}
