import { Pop3Error } from "@postwire/pop3";
import { logIn } from "../account/connect.ts";
import { LARGEST_WINDOW } from "./gmail-window.ts";
import { listMailbox } from "./listing.ts";
import { PassMemory } from "./pass-memory.ts";
import { pause } from "./pause.ts";
import { mayPass, Resumption } from "./resumption.ts";
import type { Run } from "./run.ts";
import { makeVisit } from "./visit.ts";

/** Once told to stop, how long a connection gets to finish the message in flight and commit its deletions. */
const GRACE_MS = 2000;
/** If that was not enough, how long a last connection gets to commit them. */
const LAST_VISIT_MS = 5000;

/** `look-again` is for when all that was listed is done, but the next listing may differ. */
type Next = "fetch" | "look-again" | "done";

/** Fetches all that is new, over as many connections as that takes. */
export async function makePass(run: Run): Promise<void> {
  const memory = new PassMemory(run.options.limit);
  const resumption = new Resumption(run, memory);
  let next: Next = "fetch";
  while (next !== "done" && !run.stop.aborted) {
    const { visits } = memory;
    try {
      next = await visitUntilStopped(run, memory);
    } catch (error) {
      const ofServer = error instanceof Pop3Error;
      if (run.stop.aborted && (ofServer || memory.visits === visits)) break;
      // Some servers want a rest between logins.
      if (next === "look-again" && memory.visits === visits && (ofServer || mayPass(error))) break;
      await pause(resumption.delayAfter(error), run.stop);
      next = "fetch";
    }
  }
  if (run.stop.aborted && memory.owesDeletions) await commitDeletions(run, memory);
  if (resumption.stranded && !run.stop.aborted) throw resumption.stranded;
}

async function visitUntilStopped(run: Run, memory: PassMemory): Promise<Next> {
  const { visits } = memory;
  const cutOff = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const onStop = (): void => {
    timer = setTimeout(() => cutOff.abort(), memory.visits > visits ? GRACE_MS : 0);
  };
  run.stop.addEventListener("abort", onStop);
  try {
    return await connectAndVisit(run, memory, cutOff.signal);
  } finally {
    clearTimeout(timer);
    run.stop.removeEventListener("abort", onStop);
  }
}

/** A stopped run downloads nothing more, so this visit only deletes. What it cannot, the next run will. */
async function commitDeletions(run: Run, memory: PassMemory): Promise<void> {
  const deadline = AbortSignal.timeout(LAST_VISIT_MS);
  for (;;) {
    try {
      await connectAndVisit(run, memory, deadline);
      return;
    } catch (error) {
      if (!(error instanceof Pop3Error)) throw error;
      if (error.responseCode !== "IN-USE" || deadline.aborted) return;
      // The server has yet to see that the last connection is gone.
      await pause(250, deadline);
    }
  }
}

async function connectAndVisit(run: Run, memory: PassMemory, signal: AbortSignal): Promise<Next> {
  const [client, listed] = await logIn({ ...run.options, signal }, run.secrets, (each) =>
    listMailbox(each, run.account),
  );
  try {
    memory.visits++;
    const { progress, deletions } = memory;
    const listing = await listed;
    if (await makeVisit({ run, memory, client, listing })) return "fetch";
    const mayShowMore =
      memory.progress > progress && listing.messages.length <= LARGEST_WINDOW && memory.allowance > 0;
    // The next listing shows whether deleted mail is gone, so that it can be forgotten.
    return mayShowMore || memory.deletions > deletions ? "look-again" : "done";
  } finally {
    await client.close();
  }
}
