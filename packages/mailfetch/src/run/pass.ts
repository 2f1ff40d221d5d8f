import { Pop3Error } from "@postwire/pop3";
import { logIn } from "../account/connect.ts";
import { LARGEST_WINDOW } from "./gmail-window.ts";
import { listMailbox } from "./listing.ts";
import { PassMemory } from "./pass-memory.ts";
import { pause } from "./pause.ts";
import { mayPass, Resumption } from "./resumption.ts";
import type { Run } from "./run.ts";
import { Visit } from "./visit.ts";

/** Once told to stop, how long the server gets to finish the message in flight and commit the deletions. */
const GRACE_MS = 2000;

/** Fetches all that is new, over as many connections as that takes. */
export async function makePass(run: Run): Promise<void> {
  const memory = new PassMemory(run.options.limit);
  const resumption = new Resumption(run, memory);
  let next: Next = "fetch";
  while (next !== "done" && !run.stop.aborted) {
    const { progress, visits } = memory;
    try {
      next = await connectAndVisit(run, memory);
    } catch (error) {
      if (run.stop.aborted && error instanceof Pop3Error) return;
      // All that was listed is fetched, and the server wants a rest before the next login.
      if (next === "look-again" && memory.visits === visits && mayPass(error)) break;
      await pause(resumption.delayAfter(error, memory.progress > progress), run.stop);
      next = "fetch";
    }
  }
  if (resumption.stranded) throw resumption.stranded;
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
