import type { Socket } from "node:net";
import { PostwireError, pause } from "@postwire/channel";
import type { ServiceStatus, WorkerStatus } from "../admin/protocol.ts";
import type { Level } from "../logs/levels.ts";
import { Backlog } from "./backlog.ts";
import { Backoff } from "./backoff.ts";
import type { ServiceSettings } from "./service-options.ts";
import { type WorkerHost, WorkerProcess } from "./worker-process.ts";

/** New code often fails just after it has loaded, so a restart watches it this long before trusting it. */
const PROBATION_MS = 250;
/** No worker is started while this many times the maximum are still draining. */
const MAX_DRAINING_FACTOR = 4;

/** The workers of one service. It decides how many there are, and which gets each connection. */
export class Pool {
  readonly #settings: ServiceSettings;
  readonly #host: WorkerHost;
  readonly #workers = new Set<WorkerProcess>();
  /** Those of a restart under way. They count for nothing until all have loaded. */
  readonly #candidates = new Set<WorkerProcess>();
  readonly #backlog: Backlog;
  readonly #backoff = new Backoff(() => this.#adjust());
  #enabled = false;
  /** Runs while there are more workers than needed. `peak` is the most that were needed meanwhile. */
  #surplus: { timer: NodeJS.Timeout; peak: number } | undefined;
  #turn = 0;

  constructor(settings: ServiceSettings, host: WorkerHost) {
    this.#settings = settings;
    this.#host = host;
    this.#backlog = new Backlog(settings.queueLimit, settings.queueTimeout, (text) =>
      this.#say("warning", text),
    );
  }

  status(): Pick<ServiceStatus, "state" | "waiting" | "workers" | "failures"> {
    const { failures } = this.#backoff;
    const serving = this.#in("serving").length;
    const short = serving < this.#needed();
    const state = short && failures ? "failing" : short && serving === 0 ? "starting" : "running";
    const workers = [...this.#workers, ...this.#candidates].map((worker) => worker.status());
    return { state: this.#enabled ? state : "disabled", waiting: this.#backlog.length, workers, failures };
  }

  /** The workers that have loaded and are not leaving. */
  get loaded(): WorkerProcess[] {
    return this.#in("serving", "worn");
  }

  accept(socket: Socket): void {
    this.#backlog.add(socket);
    this.#adjust();
  }

  /** Resolves when the workers serve. If one fails this rejects, and the pool keeps trying. */
  async enable(): Promise<void> {
    this.#enabled = true;
    this.#backoff.reset();
    this.#adjust();
    const failures = await Promise.all(this.#in("starting").map((worker) => worker.loaded));
    const failure = failures.find(Boolean);
    if (failure) throw this.#startFailed(failure, "It will be tried again.");
  }

  /** Resolves when every worker has gone. Clients wait. */
  async disable(): Promise<void> {
    this.#enabled = false;
    this.#backoff.reset();
    this.#keepSurplus();
    await dismiss([...this.#workers, ...this.#candidates]);
  }

  /** Replaces every worker, or none. Resolves when the old ones have gone. */
  async restart(): Promise<void> {
    if (!this.#enabled) {
      throw new PostwireError(
        "SUPERVISOR_DISABLED",
        `${this.#settings.name} is disabled.\nEnable it instead.`,
        {
          kind: "usage",
        },
      );
    }
    const fresh = this.#start(Math.max(this.#needed(), this.#in("serving").length, 1), this.#candidates);
    const anyExit = Promise.race(fresh.map((worker) => worker.exited));
    const probation = Promise.all(fresh.map((worker) => worker.loaded)).then(() => pause(PROBATION_MS));
    await Promise.race([anyExit, probation]);
    if (!fresh.every((worker) => worker.state === "standby" && !worker.dead)) {
      const reason = (await anyExit) ?? "the supervisor is shutting down";
      await dismiss(fresh);
      throw this.#startFailed(reason, "The old workers go on serving.");
    }
    const gone = dismiss([...this.#workers]);
    this.#candidates.clear();
    for (const worker of fresh) this.#workers.add(worker);
    for (const worker of fresh) worker.serve();
    this.#backoff.reset();
    this.#adjust();
    await gone;
  }

  /** Serves those who wait, whatever the limits, if there is a worker to do it. Then ends every worker. */
  async close(): Promise<void> {
    this.#enabled = false;
    if (this.#backlog.length > 0 && this.loaded.length === 0)
      await Promise.all(this.#in("starting").map((worker) => worker.loaded));
    const { loaded } = this;
    while (loaded.length > 0 && this.#backlog.length > 0)
      loaded[this.#turn++ % loaded.length]?.offer(this.#backlog.take() as Socket);
    await this.disable();
    this.#backlog.close();
  }

  /** Runs after every event, and brings the workers in line with the load. */
  #adjust(): void {
    if (!this.#enabled) return;
    this.#dispatch();
    const needed = this.#needed();
    const serving = this.#in("serving").length;
    const active = serving + this.#in("starting").length;
    // A worn worker keeps its clients until another is there for them to go to.
    const worn = this.#in("worn");
    for (const worker of worn.slice(0, Math.max(0, worn.length + serving - needed))) worker.drain();
    if (active > needed) this.#noteSurplus(needed);
    else this.#keepSurplus();
    if (active < needed) this.#grow(needed - active);
  }

  #grow(count: number): void {
    if (this.#backoff.waiting) return;
    if (this.#in("draining").length >= MAX_DRAINING_FACTOR * this.#settings.size.max) return;
    for (const worker of this.#start(count, this.#workers)) {
      void worker.loaded.then((failure) => {
        if (failure) return;
        worker.serve();
        if (worker.state === "serving") this.#backoff.started();
        this.#adjust();
      });
    }
  }

  /** To the worker with the fewest connections, and among equals in turn. */
  #dispatch(): void {
    while (this.#backlog.length > 0) {
      const available = [...this.#workers].filter((worker) => worker.available);
      if (available.length === 0) return;
      const fewest = Math.min(...available.map((worker) => worker.jobs));
      const equals = available.filter((worker) => worker.jobs === fewest);
      equals[this.#turn++ % equals.length]?.offer(this.#backlog.take() as Socket);
    }
  }

  #needed(): number {
    const { min, max, jobs, spare } = this.#settings.size;
    if (min === max) return min;
    const load = this.#in("serving").reduce((sum, worker) => sum + worker.jobs, this.#backlog.length);
    return Math.min(max, Math.max(min, Math.ceil((load + spare) / jobs)));
  }

  #noteSurplus(needed: number): void {
    this.#surplus ??= {
      timer: setTimeout(() => this.#shrink(), this.#settings.size.idleTimeout),
      peak: needed,
    };
    this.#surplus.peak = Math.max(this.#surplus.peak, needed);
  }

  #keepSurplus(): void {
    clearTimeout(this.#surplus?.timer);
    this.#surplus = undefined;
  }

  #shrink(): void {
    const busiestFirst = [...this.#in("serving").sort((a, b) => b.jobs - a.jobs), ...this.#in("starting")];
    for (const worker of busiestFirst.slice(this.#surplus?.peak)) worker.drain();
    this.#surplus = undefined;
    this.#adjust();
  }

  #start(count: number, group: Set<WorkerProcess>): WorkerProcess[] {
    const events = {
      changed: () => this.#adjust(),
      missed: (socket: Socket) => this.#backlog.putBack(socket),
    };
    const started: WorkerProcess[] = [];
    for (let index = 1; index <= count; index++) {
      // Workers that start together get different shares of the limit, so that they wear out one by one.
      const quota = Math.ceil((this.#settings.connectionLimit * index) / count);
      const worker = new WorkerProcess(this.#settings, quota, this.#host, events);
      void worker.exited.then((failure) => this.#onExit(worker, failure));
      this.#say("debug", `Worker ${worker.pid} was started.`);
      group.add(worker);
      started.push(worker);
    }
    return started;
  }

  #onExit(worker: WorkerProcess, failure: string | undefined): void {
    this.#candidates.delete(worker);
    const counted = this.#workers.delete(worker) && worker.state !== "draining";
    this.#say(
      failure ? "error" : "debug",
      `Worker ${worker.pid} ${failure ? `failed: ${failure}` : "has finished"}.`,
    );
    if (failure && counted && this.#enabled) this.#backoff.failed(failure);
    this.#adjust();
  }

  #in(...states: WorkerStatus["state"][]): WorkerProcess[] {
    return [...this.#workers].filter((worker) => states.includes(worker.state));
  }

  #startFailed(reason: string, outcome: string): PostwireError {
    const message = `A new worker of ${this.#settings.name} failed: ${reason}.\n${outcome}`;
    return new PostwireError("SUPERVISOR_START_FAILED", message, { kind: "configuration" });
  }

  #say(level: Level, text: string): void {
    this.#host.logs.say(level, text, this.#settings.name);
  }
}

async function dismiss(workers: readonly WorkerProcess[]): Promise<void> {
  for (const worker of workers) worker.drain();
  await Promise.all(workers.map((worker) => worker.exited));
}
