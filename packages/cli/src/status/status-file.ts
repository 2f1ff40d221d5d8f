import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { fileNameFor } from "@postwire/disk";
import {
  afterPoll,
  defaultStateFolder,
  type PollEvent,
  type PollStatus,
  readStatus,
  writeStatus,
} from "@postwire/mailfetch";
import type { Account } from "../fetch/accounts.ts";
import { destinationOf } from "../fetch/destinations/destinations.ts";

/** In a fleet, a status also says which worker polled the account last, and when it is to be polled next. */
export interface Status extends PollStatus {
  worker?: string | undefined;
  due?: string | undefined;
}

/** The status is kept beside the account's ledger. */
function statusPathOf({ name, settings, env }: Account): string {
  const to = settings.state ? undefined : destinationOf(settings, { tls: {}, env });
  const folder = settings.state ?? (to && "open" in to ? to.stateFolder : undefined) ?? defaultStateFolder();
  return join(folder, `${fileNameFor(name)}.status`);
}

/** An account of the configuration that cannot say where its status is has failed, and holds up no other's report. */
export function statusOf(account: Account): Status {
  try {
    return readStatus(statusPathOf(account));
  } catch (error) {
    if (!account.configured || !(error instanceof PostwireError)) throw error;
    return afterPoll({ failures: 0 }, { error });
  }
}

/** A mistyped path on a command line is not created only to say that the run failed. */
export function recordPoll(account: Account, poll: Partial<PollEvent>): void {
  const path = statusPathOf(account);
  if (account.configured) mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  else if (!existsSync(dirname(path))) return;
  writeStatus(path, afterPoll(readStatus(path), poll));
}
