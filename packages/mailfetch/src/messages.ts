import { invalidArgument } from "@postwire/channel";
import type { Delivery } from "./delivery/delivery.ts";
import { hasReceipts } from "./delivery/receipts.ts";
import type { Mail } from "./destinations/destination.ts";
import type { History } from "./ledger/history.ts";
import { defaultStateFolder } from "./ledger/state-folder.ts";
import { checkRunOptions, type RunOptions } from "./options.ts";
import { runFetch } from "./run/run.ts";

/** A message that comes again in the next run unless it is marked done. */
export interface PendingMail extends Mail {
  /** Records the message as delivered. Resolves once that is durable; rejects if its download was cut off. */
  done(): Promise<void>;
}

interface Offer {
  mail: PendingMail;
  moveOn(): void;
}

/**
 * Yields an account's new mail, at least once. A body can be read until the next message is asked for.
 * Leaving the loop early still commits the deletions of what is done.
 */
export async function* messages(options: RunOptions): AsyncGenerator<PendingMail, void, undefined> {
  checkRunOptions("messages", options);
  if (options.maxAttempts !== undefined || options.failedTo !== undefined)
    throw invalidArgument("maxAttempts and failedTo need a destination, so use fetchMail with { deliver }.");
  const enough = new AbortController();
  let hand: (offer: Offer | undefined) => void = () => {};
  const nextOffer = (): Promise<Offer | undefined> =>
    new Promise((resolve) => {
      hand = resolve;
    });

  const openDelivery = ({ history }: { history: History }): Delivery => ({
    // Mail that a destination staged for this ledger may never be committed: repeat rather than lose.
    async recover() {
      await history.save({ forget: [...history.entries.values()].filter(hasReceipts).map(({ key }) => key) });
      return [];
    },
    async send({ mail, toEntry, onDelivered }) {
      // What the caller does with a message cannot be taken back if the ledger then refuses its record.
      await history.lease?.confirm();
      let recorded: Promise<void> | undefined;
      const record = async (): Promise<void> => {
        const entry = await toEntry();
        await history.save({ put: [entry] });
        onDelivered(entry);
      };
      const done = (): Promise<void> => {
        recorded ??= record();
        return recorded;
      };
      await new Promise<void>((moveOn) => hand({ mail: { ...mail, done }, moveOn }));
      // Reading the rest shows a cut, and lets `done` be called later.
      await (recorded ?? (enough.signal.aborted || toEntry()));
      return recorded !== undefined;
    },
  });

  let coming = nextOffer();
  const running = runFetch(options, {
    stateFolder: defaultStateFolder(),
    openDelivery,
    enough: enough.signal,
  }).finally(() => hand(undefined));
  let offer: Offer | undefined;
  running.catch(() => {});
  try {
    for (offer = await coming; offer; offer = await coming) {
      yield offer.mail;
      coming = nextOffer();
      offer.moveOn();
    }
  } finally {
    enough.abort();
    offer?.moveOn();
    await running;
  }
}
