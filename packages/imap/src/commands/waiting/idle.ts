import { setTimeout as sleep } from "node:timers/promises";
import { checkOptionNames } from "@postwire/channel";
import { malformed, misuse } from "../errors.ts";
import type { Session } from "../session.ts";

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

export async function idle(session: Session, options: IdleOptions): Promise<boolean> {
  checkOptionNames("idle", options, new Set(["timeout", "signal", "interval"]));
  const canIdle = session.offers("IDLE");
  const { timeout = Infinity, signal, interval = canIdle ? 300_000 : 30_000 } = options;
  if (!(timeout >= 0 && interval > 0)) throw misuse("timeout and interval must be numbers of milliseconds.");
  const deadline = performance.now() + timeout;
  await session.settle();
  while (!session.hasNewMail && !signal?.aborted && performance.now() < deadline) {
    const duration = Math.ceil(Math.min(deadline - performance.now(), interval, LONGEST_INTERVAL_MS));
    await (canIdle ? idleOnce : pollOnce)(session, duration, signal);
  }
  const { hasNewMail } = session;
  session.clearNewMail();
  return hasNewMail;
}

async function idleOnce(session: Session, duration: number, signal: AbortSignal | undefined): Promise<void> {
  const { wire } = session;
  await session.send(["IDLE"]);
  const start = await session.readReply();
  if (start.tag !== "+") throw session.refused("command", `${session.peer} refused IDLE`, start);
  let done = false;
  const finish = (): void => {
    if (done) return;
    done = true;
    wire.send("DONE");
    wire.setPatient(false);
  };
  wire.setPatient(true);
  const timer = setTimeout(finish, duration);
  signal?.addEventListener("abort", finish);
  try {
    if (session.hasNewMail || signal?.aborted) finish();
    const reply = await session.readReply(() => session.hasNewMail && finish());
    if (reply.tag === "+") throw wire.fail(malformed("the end of IDLE", `+ ${reply.text}`));
    if (reply.name !== "OK") throw session.refused("command", `${session.peer} ended IDLE`, reply);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", finish);
    wire.setPatient(false);
  }
  // A server that ends IDLE by itself must not be asked again in a tight loop.
  if (!done && !session.hasNewMail) await pollOnce(session, Math.min(duration, 1000), signal);
}

async function pollOnce(session: Session, duration: number, signal: AbortSignal | undefined): Promise<void> {
  const { ended } = session.wire;
  await sleep(duration, undefined, { signal: signal ? AbortSignal.any([signal, ended]) : ended }).catch(
    () => {},
  );
  if (!signal?.aborted) await session.run(["NOOP"]);
}
