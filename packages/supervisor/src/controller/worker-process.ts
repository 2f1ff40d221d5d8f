import { type ChildProcess, spawn } from "node:child_process";
import type { Socket } from "node:net";
import { LONGEST_TIMER, reasonOf } from "@postwire/channel";
import type { Reply, WorkerStatus } from "../admin/protocol.ts";
import type { Logs } from "../logs/logs.ts";
import { ASSIGNMENT_VARIABLE, type ToController, type ToWorker, type WorkerAssignment } from "../messages.ts";
import type { Claimant, Mutexes } from "./mutexes.ts";
import { newWorkerSocket, removeWorkerSocket } from "./orphans.ts";
import type { ServiceSettings } from "./service-options.ts";
import { withoutSystemdSockets } from "./systemd.ts";

/** What the workers of all services have in common. */
export interface WorkerHost {
  /** Node's arguments for a worker. A service's own go between the two, so that they win over `flags`. */
  flags: readonly string[];
  program: readonly string[];
  socketDir: string;
  logs: Logs;
  mutexes: Mutexes;
}

export interface WorkerEvents {
  /** Its state or its load has changed. */
  changed(): void;
  /** A connection never arrived, and nothing of it was read. */
  missed(socket: Socket): void;
}

/** A worker ends itself at the drain timeout. One that is stuck is killed this much later. */
const KILL_MARGIN_MS = 1000;
/** A dead worker's own children may keep its pipes open. */
const PIPES_TIMEOUT_MS = 500;
const ACKNOWLEDGE_MS = 1000;
const REPLY_TIMEOUT_MS = 10_000;

/** The controller's side of one worker, from its start to its exit. */
export class WorkerProcess implements Claimant {
  /** Gives nothing once it has loaded, or the reason that it never will. */
  readonly loaded: Promise<string | undefined>;
  /** Settles when all its output has been read. Gives a reason unless it was told to go, and did. */
  readonly exited: Promise<string | undefined>;
  readonly #child: ChildProcess;
  readonly #settings: ServiceSettings;
  readonly #host: WorkerHost;
  readonly #events: WorkerEvents;
  readonly #startedAt = performance.now();
  /** Connections on their way. The controller keeps each open until the worker says that it has it. */
  readonly #offers = new Map<number, Socket>();
  readonly #questions = new Map<number, (reply: Omit<Reply, "pid">) => void>();
  readonly #quota: number;
  readonly #socket: string;
  #state: WorkerStatus["state"] = "starting";
  #open = 0;
  #offered = 0;
  #asked = 0;
  #failure: string | undefined;
  #dead = false;
  #onLoaded: (failure?: string) => void = () => {};
  #deadline: NodeJS.Timeout;
  #checkTimer: NodeJS.Timeout | undefined;

  constructor(settings: ServiceSettings, quota: number, host: WorkerHost, events: WorkerEvents) {
    this.#settings = settings;
    this.#quota = quota;
    this.#host = host;
    this.#events = events;
    this.#socket = newWorkerSocket(host.socketDir);
    const assignment: WorkerAssignment = { ...settings.assignment, socket: this.#socket };
    // In a process group of its own, Ctrl-C does not reach it, nor any signal handler of the application.
    this.#child = spawn(process.execPath, [...host.flags, ...settings.nodeArgs, ...host.program], {
      env: {
        ...withoutSystemdSockets(process.env),
        ...settings.env,
        [ASSIGNMENT_VARIABLE]: JSON.stringify(assignment),
      },
      stdio: ["ignore", "pipe", "pipe", "ipc", "pipe"],
      detached: true,
    });
    if (this.#child.stdio) host.logs.collect(settings.name, this.#child);
    this.#child.on("message", (message) => this.#receive(message as ToController));
    const { startTimeout } = settings;
    this.#deadline = setTimeout(
      () => this.#kill(`it did not load within ${startTimeout} ms (start-timeout)`),
      startTimeout,
    );
    this.loaded = new Promise((resolve) => {
      this.#onLoaded = resolve;
    });
    this.exited = this.#watchExit().then((reason) => this.#cleanUp(reason));
  }

  get pid(): number {
    return this.#child.pid ?? 0;
  }

  get state(): WorkerStatus["state"] {
    return this.#state;
  }

  get dead(): boolean {
    return this.#dead;
  }

  get jobs(): number {
    return this.#open + this.#offers.size;
  }

  /** One offer at a time, so that a worker which is busy or stuck holds up only one client. */
  get available(): boolean {
    return (
      this.#state === "serving" &&
      !this.#dead &&
      this.#offers.size === 0 &&
      this.#open < this.#settings.size.jobs
    );
  }

  status(): WorkerStatus {
    const uptime = Math.round(performance.now() - this.#startedAt);
    return { pid: this.pid, state: this.#state, jobs: this.jobs, connections: this.#offered, uptime };
  }

  serve(): void {
    if (this.#state === "standby") this.#state = "serving";
  }

  offer(socket: Socket): void {
    const id = ++this.#offered;
    this.#offers.set(id, socket);
    this.#send({ postwire: "connection", id }, socket);
    if (id >= this.#quota) this.#state = "worn";
    // Node drops the message in silence if the worker has no descriptor left for the socket.
    this.#checkTimer ??= setTimeout(() => {
      if (this.#offers.size > 0) this.#send({ postwire: "check", id: this.#offered });
    }, ACKNOWLEDGE_MS);
    this.#checkTimer.refresh();
  }

  /** Lets it finish what it has, and ends it. */
  drain(): void {
    if (this.#state === "draining" || this.#dead) return;
    const starting = this.#state === "starting";
    this.#state = "draining";
    clearTimeout(this.#deadline);
    if (starting) {
      this.#kill(undefined);
      return;
    }
    const { drainTimeout } = this.#settings.assignment;
    this.#send({ postwire: "drain" });
    this.#deadline = setTimeout(
      () => this.#kill(`it did not finish within ${drainTimeout} ms (drain-timeout)`),
      Math.min(drainTimeout + KILL_MARGIN_MS, LONGEST_TIMER),
    );
  }

  grant(id: number): void {
    this.#send({ postwire: "locked", id });
  }

  ask(text: string): Promise<Reply> {
    const id = ++this.#asked;
    return new Promise((resolve) => {
      const answer = (reply: Omit<Reply, "pid">): void => {
        clearTimeout(timer);
        this.#questions.delete(id);
        resolve({ pid: this.pid, ...reply });
      };
      const timer = setTimeout(answer, REPLY_TIMEOUT_MS, {
        error: `No answer within ${REPLY_TIMEOUT_MS} ms.`,
      });
      this.#questions.set(id, answer);
      this.#send({ postwire: "message", id, text });
    });
  }

  #receive(message: ToController): void {
    switch (message?.postwire) {
      case "load":
        this.#open = message.open;
        this.#offers.get(message.accepted ?? 0)?.destroy();
        this.#offers.delete(message.accepted ?? 0);
        this.#events.changed();
        break;
      case "checked":
        this.#takeBackOffers(message.id);
        this.#events.changed();
        break;
      case "ready":
        if (this.#state !== "starting" || this.#failure) return;
        clearTimeout(this.#deadline);
        this.#state = "standby";
        this.#onLoaded();
        break;
      case "failed":
        this.#failure ??= message.reason;
        break;
      case "retire":
        if (this.#state !== "serving") return;
        this.#state = "worn";
        if (message.reason)
          this.#host.logs.say(
            "warning",
            `Worker ${this.pid} is replaced: ${message.reason}.`,
            this.#settings.name,
          );
        this.#events.changed();
        break;
      case "lock":
        this.#host.mutexes.claim(message.name, this, message.id);
        break;
      case "unlock":
        this.#host.mutexes.release(message.name, this, message.id);
        break;
      case "reply":
        this.#questions.get(message.id)?.({ value: message.value, error: message.error });
        break;
    }
  }

  #send(message: ToWorker, socket?: Socket): void {
    // A send fails only if the worker is gone, and its exit deals with that.
    if (this.#child.connected) this.#child.send(message, socket, { keepOpen: true }, () => {});
  }

  #kill(reason: string | undefined): void {
    this.#failure ??= reason;
    this.#child.kill("SIGKILL");
  }

  /** Waits for "close" and not "exit", since an acknowledgement may still be in the channel. */
  #watchExit(): Promise<string> {
    return new Promise((resolve) => {
      let timer: NodeJS.Timeout | undefined;
      this.#child.on("error", (error) => {
        if (this.#child.pid === undefined) resolve(`it could not be started: ${reasonOf(error)}`);
      });
      this.#child.on("exit", (status, signal) => {
        this.#dead = true;
        const finish = (): void => {
          clearTimeout(timer);
          resolve(signal ? `it was ended by ${signal}` : `it exited with status ${status}`);
        };
        this.#child.on("close", finish);
        timer = setTimeout(() => {
          // After a stall timers run first, so the pipes get one more turn to be read.
          setImmediate(() => {
            for (const stream of this.#child.stdio) stream?.destroy();
            this.#child.removeAllListeners("message");
            setTimeout(finish, 1);
          });
        }, PIPES_TIMEOUT_MS);
      });
    });
  }

  #cleanUp(exit: string): string | undefined {
    this.#dead = true;
    clearTimeout(this.#deadline);
    clearTimeout(this.#checkTimer);
    this.#host.mutexes.releaseAll(this);
    removeWorkerSocket(this.#socket);
    this.#takeBackOffers(this.#offered);
    for (const answer of this.#questions.values()) answer({ error: "It ended before it answered." });
    this.#onLoaded(this.#failure ?? exit);
    const asTold = this.#state === "draining" && (this.#child.exitCode === 0 || this.#child.killed);
    return this.#failure ?? (asTold ? undefined : exit);
  }

  #takeBackOffers(upTo: number): void {
    for (const [id, socket] of this.#offers)
      if (id <= upTo && this.#offers.delete(id)) this.#events.missed(socket);
  }
}
