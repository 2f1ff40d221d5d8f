import { is, type OptionTable, onAbort, pause } from "@postwire/channel";
import { malformed, misuse, refused } from "../../errors.ts";
import type { OpenFolder } from "../../open-folder.ts";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";

/** Options of `idle`. Times are milliseconds. */
export interface IdleOptions {
  /** How long to wait for mail. Default: without end. */
  timeout?: number | undefined;
  /** Ends the wait, and leaves the connection open. */
  signal?: AbortSignal | undefined;
  /** How often IDLE is renewed, which also finds a dead connection (default 5 minutes), or a server without it is asked (30 s). */
  interval?: number | undefined;
}

/** RFC 2177: a server may drop a client after 30 minutes. */
const LONGEST_INTERVAL_MS = 29 * 60_000;

const OPTIONS: OptionTable<IdleOptions> = {
  timeout: is.unchecked,
  signal: is.unchecked,
  interval: is.unchecked,
};

export async function idle(session: Session, folder: OpenFolder, options: IdleOptions): Promise<boolean> {
  check("idle", options, OPTIONS);
  await waitUntil(session, () => folder.hasNewMail, options);
  const { hasNewMail } = folder;
  folder.hasNewMail = false;
  return hasNewMail;
}

/** Listens to the server, by IDLE or by asking now and then, until `hasNews` or the options end the wait. */
export async function waitUntil(
  session: Session,
  hasNews: () => boolean,
  options: IdleOptions,
): Promise<void> {
  const canIdle = session.server.offers("IDLE");
  const { timeout = Infinity, signal, interval = canIdle ? 300_000 : 30_000 } = options;
  if (!(timeout >= 0 && interval > 0)) throw misuse("timeout and interval must be numbers of milliseconds.");
  const deadline = performance.now() + timeout;
  await session.settle();
  while (!hasNews() && !signal?.aborted && performance.now() < deadline) {
    const duration = Math.ceil(Math.min(deadline - performance.now(), interval, LONGEST_INTERVAL_MS));
    await (canIdle ? idleOnce(session, hasNews, duration, signal) : pollOnce(session, duration, signal));
  }
}

async function idleOnce(
  session: Session,
  hasNews: () => boolean,
  duration: number,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { wire } = session;
  let state: "starting" | "idling" | "done" = "starting";
  const finish = (): void => {
    if (state !== "idling") return;
    state = "done";
    wire.send("DONE");
    wire.setPatient(false);
  };
  const command = await session.send(["IDLE"], { onData: () => hasNews() && finish() });
  const start = await session.readReply(command);
  if (start.tag !== "+") throw command.error ?? refused("command", `${session.peer} refused IDLE`, start);
  state = "idling";
  wire.setPatient(true);
  const timer = setTimeout(finish, duration);
  const stopListening = onAbort(signal, finish);
  try {
    if (hasNews()) finish();
    const reply = await session.readReply(command);
    if (reply.tag === "+") throw wire.fail(malformed("the end of IDLE", `+ ${reply.text}`));
    if (command.error) throw command.error;
  } finally {
    clearTimeout(timer);
    stopListening();
    wire.setPatient(false);
  }
  // A server that ends IDLE by itself must not be asked again in a tight loop.
  if (state === "idling" && !hasNews()) await pollOnce(session, Math.min(duration, 1000), signal);
}

async function pollOnce(session: Session, duration: number, signal: AbortSignal | undefined): Promise<void> {
  const { ended } = session.wire;
  await pause(duration, signal ? AbortSignal.any([signal, ended]) : ended);
  if (!signal?.aborted) await session.run(["NOOP"]);
}
