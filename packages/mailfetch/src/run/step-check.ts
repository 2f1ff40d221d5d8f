// A server that forgets to stuff a dot ends a message early, and its rest is then read as the next replies.
// So a message is known to be whole only once the dialogue has gone on in step behind it.
import { type PostwireError, restate } from "@postwire/channel";
import type { Downloads } from "./downloads.ts";

type Transfers = Downloads["transfers"];

/** After the dialogue lost step: the first message that may have been cut short, and all that came after it. */
export function suspectsAmong(transfers: Transfers): Transfers {
  const odd = transfers.findIndex(({ message, digest }) => digest && digest.bytes !== message.size);
  const last = transfers.findLastIndex(({ digest }) => digest);
  return transfers.slice(odd >= 0 ? odd : Math.max(last, 0));
}

/** The messages behind which the dialogue went on in step. `finished` says whether the session ended as it should. */
export function confirmedAmong(transfers: Transfers, finished: boolean): Transfers {
  const last = transfers.findLastIndex(({ digest }) => digest);
  const { digest, message } = transfers[last] ?? {};
  // The goodbye is only one line, and the rest of a message that came out short could have passed for it.
  const isLastWhole = finished && (digest?.bytes ?? 0) >= (message?.size ?? 0);
  return isLastWhole ? transfers : transfers.slice(0, Math.max(last, 0));
}

/** The error of a poll in which this happened. It keeps the code of the reply that showed it. */
export function outOfStep(cause: PostwireError, kept: number): PostwireError {
  const what = kept === 1 ? "1 message may have been cut short" : `${kept} messages may have been cut short`;
  return restate(cause, {
    reason: `The server's replies lost step, so ${what}. ${cause.reason}`,
    advice:
      "Such mail is never deleted from the server: compare it with your copy, and delete it there by hand.",
  });
}
