import { ImapError } from "../../errors.ts";
import type { CommandOptions, Session } from "../../session.ts";
import type { Argument } from "../../syntax/arguments.ts";
import type { Response } from "../../syntax/parser.ts";
import type { UidSet } from "../../syntax/uid-set.ts";

/** How far a server went with a command over more messages than it takes at once (RFC 9738). */
export interface MessageLimit {
  count: number;
  /** It dealt with the messages from this UID up. */
  lowestUid: number | undefined;
}

export function messageLimitOf({ code, codeText = "" }: Response): MessageLimit | undefined {
  if (code !== "MESSAGELIMIT") return undefined;
  const [count = 0, lowestUid] = codeText.split(" ").map(Number);
  return { count, lowestUid: lowestUid || undefined };
}

/** What to send next after a server stopped at its limit, or `undefined` if that would not get any further. */
function restAfter(set: UidSet, { count, lowestUid }: MessageLimit, refused: boolean): UidSet[] | undefined {
  if (lowestUid !== undefined) {
    const [below, above] = [set.between(1, lowestUid - 1), set.between(lowestUid, Infinity)];
    if (above.size > 0 && !refused) return below.size > 0 ? [below] : [];
    if (above.size > 0 && below.size > 0) return [below, above];
  }
  const canSplit = refused && count >= 1 && set.size > count && set.size < Infinity;
  return canSplit ? set.split(Infinity, count) : undefined;
}

/**
 * Runs a command for each part of a set, and goes on wherever the server stops at its limit on messages. Gives false
 * if the server stopped and did not say where.
 */
export async function runOverUids(
  session: Session,
  sets: readonly UidSet[],
  commandFor: (set: UidSet) => Argument[],
  options: CommandOptions = {},
): Promise<boolean> {
  const left = [...sets];
  let covered = true;
  for (let set = left.shift(); set; set = left.shift()) {
    let limit: MessageLimit | undefined;
    let refusal: ImapError | undefined;
    const onReply = (response: Response): void => {
      limit ??= messageLimitOf(response);
      options.onReply?.(response);
    };
    const onData = (response: Response): void => {
      limit ??= messageLimitOf(response);
      options.onData?.(response);
    };
    await session.run(commandFor(set), { ...options, onData, onReply }).catch((error: ImapError) => {
      if (error.responseCode !== "MESSAGELIMIT") throw error;
      refusal = error;
    });
    const rest = limit ? restAfter(set, limit, refusal !== undefined) : [];
    if (!rest && refusal) throw refusal;
    covered &&= rest !== undefined;
    left.unshift(...(rest ?? []));
  }
  return covered;
}

/** The error for a command that `runOverUids` could not finish. */
export function stoppedShort({ peer }: Session, done: string): ImapError {
  const message = `${peer} ${done} only a part of the messages, and did not say which.`;
  return new ImapError("IMAP_REFUSED", message, { connectionUsable: true, responseCode: "MESSAGELIMIT" });
}
