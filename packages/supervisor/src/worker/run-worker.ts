import type { Socket } from "node:net";
import { inspect } from "node:util";
import { checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { listenSockets } from "@postwire/transport";
import { ASSIGNMENT_VARIABLE, type ToWorker, type WorkerAssignment } from "../messages.ts";
import type { Application, WorkerOptions } from "./application.ts";
import { Connections } from "./connections.ts";
import { ControllerLink, tell } from "./controller-link.ts";
import { publishLink } from "./link.ts";
import { loadApplication } from "./load.ts";

const OPTIONS: OptionTable<WorkerOptions> = { readSite: is.unchecked };
/** systemd may signal every process at once. Waiting lets the controller see a shutdown, and not replace this worker. */
const RETIRE_DELAY_MS = 500;
const MEMORY_CHECK_MS = 1000;

/** Whether a supervisor started this process, and it has yet to call {@link runWorker}. */
export function isWorker(): boolean {
  return process.env[ASSIGNMENT_VARIABLE] !== undefined && process.send !== undefined;
}

/** Loads the service's module and serves what the controller hands over. It ends the process when it is done. */
export async function runWorker(options: WorkerOptions = {}): Promise<never> {
  checkOptions("runWorker", options, OPTIONS);
  if (!isWorker())
    throw new PostwireError("SUPERVISOR_NOT_A_WORKER", "No supervisor started this process.", {
      kind: "usage",
    });
  const assignment: WorkerAssignment = JSON.parse(process.env[ASSIGNMENT_VARIABLE] as string);
  delete process.env[ASSIGNMENT_VARIABLE];
  const link = new ControllerLink();
  const connections = new Connections(assignment.jobs);
  let application: Application | undefined;
  publishLink(link);
  makeOutputBlocking();
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"])
    process.on(signal, () => setTimeout(tell, RETIRE_DELAY_MS, { postwire: "retire" }));

  const dismissed = new Promise<void>((resolve) => {
    process.on("message", (message: ToWorker, socket) => {
      switch (message?.postwire) {
        case "connection":
          connections.acknowledge(message.id, socket as Socket);
          return application?.accept(socket as Socket);
        case "check":
          return tell({ postwire: "checked", id: message.id });
        case "locked":
          return link.onLocked(message.id);
        case "message":
          return void link.onMessage(message.id, message.text);
        case "drain":
          return resolve();
      }
    });
    process.on("disconnect", () => {
      if (!application) process.exit(1);
      link.onDisconnect();
      resolve();
    });
    if (!process.connected) process.exit(1);
  });

  // The folder is closed to the user that the worker may become, so this comes first.
  if (assignment.socket)
    await listenSockets({ path: assignment.socket }, {}, (socket) => link.onSuccessor(socket)).catch(
      failToLoad,
    );
  application = await loadApplication(assignment, options).catch(failToLoad);
  tell({ postwire: "ready" });
  if (assignment.maxMemory) watchMemory(assignment.maxMemory);
  await dismissed;
  setTimeout(() => {
    const listeners = link.drainListeners.running > 0 ? " and a listener of onDrain running" : "";
    const text = `The time is up with ${connections.open} connections open${listeners} (drain-timeout).`;
    link.log("warning", "supervisor", text);
    process.exit(0);
  }, assignment.drainTimeout);
  application.drain();
  await link.drainListeners.run(connections.empty());
  await application.close?.();
  await link.unlocked();
  process.exit(0);
}

function watchMemory(maxMemory: number): void {
  setInterval(() => {
    const bytes = process.memoryUsage.rss();
    if (bytes <= maxMemory) return;
    tell({
      postwire: "retire",
      reason: `it has ${bytes} bytes in memory, more than ${maxMemory} (max-memory)`,
    });
  }, MEMORY_CHECK_MS);
}

/** Node queues what a full pipe does not take, without limit, and loses that at exit. */
function makeOutputBlocking(): void {
  for (const stream of [process.stdout, process.stderr]) {
    (stream as { _handle?: { setBlocking?(blocking: boolean): void } })._handle?.setBlocking?.(true);
    // Requests are still finished after the controller, and so the pipe, has gone.
    stream.removeAllListeners("error").on("error", () => {});
  }
}

async function failToLoad(error: unknown): Promise<never> {
  const cause = error instanceof PostwireError ? error.cause : error;
  if (cause !== undefined) process.stderr.write(`${inspect(cause)}\n`);
  const text = error instanceof Error ? error.message : String(error);
  const reason = (text.split("\n", 1)[0] as string).slice(0, 500).replace(/\.$/, "");
  await new Promise<void>((resolve) => tell({ postwire: "failed", reason }, resolve));
  process.exit(1);
}
