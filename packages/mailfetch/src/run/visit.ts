import { PostwireError } from "@postwire/channel";
import type { Pop3Client } from "@postwire/pop3";
import { deleteAndQuit } from "./deletion.ts";
import { downloadAll } from "./downloads.ts";
import { unclogWindow } from "./gmail-window.ts";
import { Identities } from "./identity.ts";
import type { Listed, Listing } from "./listing.ts";
import type { PassMemory } from "./pass-memory.ts";
import { unlessRefused } from "./refusal.ts";
import { deletesAtOnce, isDue, noteListing } from "./retention.ts";
import type { Run } from "./run.ts";
import { importSeen, markSeen } from "./seen.ts";

/** One logged-in connection, and what it belongs to. */
export interface Visit {
  readonly run: Run;
  readonly memory: PassMemory;
  readonly client: Pop3Client;
  readonly listing: Listing;
  /** Whether a message was retrieved that may not have been handled. */
  retrievedInVain?: boolean;
}

/**
 * One connection's work: match the listing to the ledger, download what is new, delete what is due.
 * Gives true if it ended at a checkpoint, with mail still to fetch.
 */
export async function makeVisit(visit: Visit): Promise<boolean> {
  const { run, memory, client, listing } = visit;
  const { options, stop } = run;
  const identities = await identify(visit);
  const chosen = await choose(visit);
  const unknown = chosen.filter(({ entry }) => !entry);

  if (options.markSeen) await markSeen(run, takeWithinLimit(visit, unknown));
  if (options.dryRun) return tellPlan(visit, chosen, options.markSeen ? [] : takeWithinLimit(visit, unknown));
  const old = listing.messages.filter(({ entry }) => entry);
  const leftSome = await downloadAll(visit, identities, options.markSeen ? [] : unknown);

  const due = dueAmong(visit, chosen);
  if (stop.aborted && due.length === 0) return false;
  // At QUIT, Gmail hides every message that was retrieved, whether or not it reached its destination.
  if (visit.retrievedInVain || stop.aborted) await client.rset().catch(unlessRefused);
  if (due.length === 0) await unclogWindow(visit, old);
  await deleteAndQuit(visit, due);
  memory.owesDeletions = false;
  return leftSome;
}

async function identify({ run, memory, listing }: Visit): Promise<Identities> {
  const { options, history, foreignState } = run;
  if (!listing.hasUids && (!options.delete || options.markSeen || foreignState)) throw noUids();
  const identities = new Identities(listing.messages, history.entries, {
    isDue: (entry) => isDue(entry, options),
    deleted: memory.deleted,
    migrated: options.migrated === true,
    markSeen: options.markSeen === true,
  });
  await noteListing(identities, history);
  if (foreignState) await importSeen(run, listing.messages, foreignState);
  run.foreignState = undefined;
  return identities;
}

/** The messages to fetch or delete. */
async function choose(visit: Visit): Promise<Listed[]> {
  const { run, memory, listing } = visit;
  const hasWork = ({ entry }: Listed): boolean => (entry ? isDue(entry, run.options) : !run.stop.aborted);
  const candidates = listing.messages.filter(
    (message) => hasWork(message) && !memory.left.has(message.label),
  );
  const objections = await run.chooser.objections(visit, candidates);
  for (const [message, reason] of objections) {
    memory.left.add(message.label);
    if (!message.entry) run.tally.count("skipped", message, reason);
  }
  return candidates.filter((message) => !objections.has(message));
}

function dueAmong({ run }: Visit, chosen: readonly Listed[]): Listed[] {
  return chosen.filter(({ entry }) => entry && isDue(entry, run.options));
}

/** For where nothing is downloaded, so that every message counts against the limit. */
function takeWithinLimit({ run, memory }: Visit, messages: readonly Listed[]): Listed[] {
  const taken = messages.slice(0, memory.allowance);
  memory.allowance -= taken.length;
  memory.leaveOverLimit(messages.slice(taken.length), run.tally);
  return taken;
}

function tellPlan(visit: Visit, chosen: readonly Listed[], toFetch: readonly Listed[]): false {
  const { tally, options } = visit.run;
  for (const message of toFetch) tally.count("would-fetch", message);
  for (const message of [...dueAmong(visit, chosen), ...(deletesAtOnce(options) ? toFetch : [])]) {
    tally.count("would-delete", message);
  }
  return false;
}

function noUids(): PostwireError {
  const message =
    "The server has no UIDL, so new mail cannot be told from old unless all of it is fetched and deleted.\nUse delete.";
  return new PostwireError("NO_UIDL", message, { kind: "protocol" });
}
