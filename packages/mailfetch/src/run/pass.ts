import { PostwireError } from "@postwire/channel";
import { Pop3Error } from "@postwire/pop3";
import { logIn } from "../account/connect.ts";
import { listMailbox } from "./listing.ts";
import { pause } from "./pause.ts";
import type { Run } from "./run.ts";
import { type PassMemory, Visit } from "./visit.ts";

/** The waits before a dropped connection is tried again. They start over whenever mail has moved. */
const RESUME_DELAYS_MS = [50, 200, 800, 2000];
/** A message that breaks the connection this often is left, so that those behind it get through. */
const MAX_CUTS = 3;
/** Gmail shows some 250 to 550 messages at a time. A listing longer than this is the whole mailbox. */
const LARGEST_WINDOW = 1000;
/** Once told to stop, how long the server gets to finish the message in flight and commit the deletions. */
const GRACE_MS = 2000;

/** Whether the same thing may well work a little later. */
export function mayPass(error: unknown): error is PostwireError {
  return error instanceof PostwireError && (error.kind === "temporary" || error.kind === "unreachable");
}

/** Fetches all that is new, over as many connections as that takes. */
export async function makePass(run: Run): Promise<void> {
  const memory: PassMemory = {
    startedAt: Date.now(),
    allowance: run.options.limit ?? Infinity,
    progress: 0,
    left: new Set(),
    deleted: new Map(),
    current: undefined,
    visits: 0,
  };
  const cuts = new Map<string, number>();
  let stranded: Pop3Error | undefined;
  let next: Next = "fetch";
  let failures = 0;
  while (next !== "done" && !run.stop.aborted) {
    const { progress, visits } = memory;
    try {
      next = await connectAndVisit(run, memory);
      failures = 0;
    } catch (error) {
      if (!(error instanceof Pop3Error)) throw error;
      if (run.stop.aborted) return;
      if (!mayPass(error) || memory.visits === 0) throw error;
      // All that was listed is fetched, and the server wants a rest before the next login.
      if (next === "look-again" && memory.visits === visits) break;
      next = "fetch";
      if (memory.progress > progress) failures = 0;
      const message = memory.current;
      memory.current = undefined;
      const strikes = message
        ? (cuts.get(message.label) ?? 0) + (error.code === "TIMEOUT" ? MAX_CUTS - 1 : 1)
        : 0;
      if (message) cuts.set(message.label, strikes);
      if (message && strikes >= MAX_CUTS) {
        memory.left.add(message.label);
        run.tally.count("refused", message, error.message);
        stranded = error;
      }
      // A timeout has taken long enough already.
      const delay = RESUME_DELAYS_MS[failures];
      failures += error.code === "TIMEOUT" ? 2 : 1;
      if (delay === undefined || error.code === "POP3_REFUSED" || (error.code === "TIMEOUT" && !message))
        throw error;
      await pause(delay, run.stop);
    }
  }
  if (stranded) throw stranded;
}

type Next = "fetch" | "look-again" | "done";

async function connectAndVisit(run: Run, memory: PassMemory): Promise<Next> {
  const { options } = run;
  const cutOff = new AbortController();
  let grace = 0;
  let timer: NodeJS.Timeout | undefined;
  const onAbort = (): void => {
    timer = setTimeout(() => cutOff.abort(), grace);
  };
  options.signal?.addEventListener("abort", onAbort);
  try {
    const session = { ...options, signal: cutOff.signal };
    const { client, result: listing } = await logIn(session, run.secrets, (each) =>
      listMailbox(each, run.account),
    );
    grace = GRACE_MS;
    memory.visits++;
    const { progress } = memory;
    const visit = new Visit(run, memory, client, listing);
    await visit.make().finally(() => client.close());
    if (visit.leftSome) return "fetch";
    const mayShowMore = listing.messages.length <= LARGEST_WINDOW && memory.allowance > 0;
    return memory.progress > progress && mayShowMore ? "look-again" : "done";
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener("abort", onAbort);
  }
}
