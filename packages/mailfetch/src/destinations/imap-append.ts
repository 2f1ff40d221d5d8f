// What `copy` and `imapFolder` share: adding one message to an IMAP folder, and telling a target's errors from a source's.
import { type InChannel, PostwireError } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import { type ImapClient, ImapError } from "@postwire/imap";
import { isTransient } from "../errors.ts";
import { DeliveryRefused } from "./destination.ts";

/** A server may still be adding what a killed run sent it. It is taken to be done once the folder stays the same this long. */
export const QUIET_MS = 500;

/** Mailutils drops what is added to a folder that is open for writing. Courier refuses to add to one that is not. */
export function addsOnlyUnderExamine(client: ImapClient): boolean {
  return client.habits.changesUidValidity;
}

/** APPEND needs the exact length first. The caller closes the spool. */
export async function spoolForAppend(body: InChannel): Promise<Spool> {
  const spool = new Spool();
  try {
    for await (const chunk of body) {
      if (chunk.includes(0)) throw new DeliveryRefused("It holds a NUL byte, which IMAP cannot carry.");
      spool.write(chunk);
    }
    return spool;
  } catch (error) {
    spool.close();
    throw error;
  }
}

/** Gives the new UID, if the server tells. Throws `DeliveryRefused` if the server refuses only this message. */
export async function append(
  client: ImapClient,
  folder: string,
  spool: Spool,
  { flags, date }: { flags?: readonly string[] | undefined; date?: Date | undefined },
): Promise<number | undefined> {
  try {
    return await client.append(folder, spool.open(), { flags, date, size: spool.size });
  } catch (error) {
    if (
      !(error instanceof ImapError && error.connectionUsable) ||
      error.limit ||
      error.responseCode === "TRYCREATE"
    )
      throw error;
    // Some servers refuse a message for its keywords.
    const system = flags?.filter((flag) => SYSTEM_FLAG.test(flag));
    if (system?.length !== flags?.length && !isOverQuota(error))
      return append(client, folder, spool, { flags: system, date });
    throw new DeliveryRefused(error.reason, { cause: error });
  }
}

export const SYSTEM_FLAG: RegExp = /^\\(seen|answered|flagged|deleted|draft)$/i;

export function isOverQuota(error: unknown): boolean {
  return (
    error instanceof ImapError &&
    (error.responseCode === "OVERQUOTA" || /quota/i.test(error.serverText ?? ""))
  );
}

/** The engine takes an `ImapError` for its source's, so one of the target's goes on as a plain error. */
export async function atTarget<T>(work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    if (!(cause instanceof ImapError)) throw cause;
    const isLost = !cause.connectionUsable && isTransient(cause) && !cause.limit && cause.code !== "ABORTED";
    const code = cause.limit ? "THROTTLED" : isLost ? "TARGET_LOST" : cause.code;
    throw new PostwireError(code, cause.message, { kind: cause.kind, cause });
  }
}
