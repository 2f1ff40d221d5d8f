import type { DirectDestination, Mail } from "../destinations/destination.ts";
import type { History } from "../ledger/history.ts";
import type { Entry } from "../ledger/ledger.ts";

/** A message to deliver, and how to account for it. */
export interface Parcel {
  mail: Mail;
  /** Gives the entry to record. It rejects unless the message arrived whole. */
  seal(): Promise<Entry>;
  /** To be called once the message is delivered and its entry is durable. */
  delivered(entry: Entry): void;
}

/** Takes messages to a destination and records them, in the order that the destination's guarantee needs. */
export interface Courier {
  /** Finishes what a killed run or a failed pass left undone. */
  recover?(): Promise<void>;
  /** Resolves once the body is no longer needed: true, unless the message was passed over. */
  send(parcel: Parcel): Promise<boolean>;
  /** Resolves once all that was sent is delivered. */
  settle?(): Promise<void>;
  close?(): Promise<void>;
}

export async function record(parcel: Parcel, history: History): Promise<void> {
  const entry = await parcel.seal();
  await history.put([entry]);
  parcel.delivered(entry);
}

/** At least once: deliver, then record, one message at a time. */
export function directCourier(destination: DirectDestination, history: History): Courier {
  return {
    async send(parcel) {
      await destination.deliver(parcel.mail);
      await record(parcel, history);
      return true;
    },
  };
}
