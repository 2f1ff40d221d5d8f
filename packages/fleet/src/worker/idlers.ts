import { onAbort } from "@postwire/channel";
import type { MailWatch } from "@postwire/mailfetch";

/**
 * The accounts for which this worker waits on IMAP's IDLE, by their keys. The worker that polled an account last waits
 * until its next turn, and holds no lease meanwhile. So an announcement only brings that turn forward.
 */
export class Idlers {
  readonly #most: number;
  readonly #stop: AbortSignal;
  readonly #waits = new Map<string, { end: AbortController; ended: Promise<void> }>();

  constructor(most: number, stop: AbortSignal) {
    this.#most = most;
    this.#stop = stop;
  }

  /** `onNews` is called if there is reason to poll before `due`. It never rejects. */
  start(key: string, watch: MailWatch, due: number, onNews: () => Promise<void>): void {
    this.#waits.get(key)?.end.abort();
    this.#waits.delete(key);
    if (this.#waits.size >= this.#most || this.#stop.aborted || due <= Date.now()) return;
    const end = new AbortController();
    const stopListening = onAbort(this.#stop, () => end.abort());
    const ended = watch
      .wait(due - Date.now(), end.signal)
      .then((hasNews) => (hasNews ? onNews() : undefined))
      .finally(() => {
        stopListening();
        if (this.#waits.get(key)?.end === end) this.#waits.delete(key);
      });
    this.#waits.set(key, { end, ended });
  }

  /** Ends the waits of the accounts that `isOver` picks, and resolves once their connections are closed. */
  async end(isOver: (key: string) => boolean): Promise<void> {
    const over = [...this.#waits].filter(([key]) => isOver(key)).map(([, wait]) => wait);
    for (const { end } of over) end.abort();
    await Promise.all(over.map(({ ended }) => ended));
  }
}
