import { AbortWatch } from "./abort-watch.ts";
import { Keyring } from "./auth/keyring.ts";
import { alreadyAdded, HttpCall, recordOf } from "./call.ts";
import type { Counters } from "./diagnostics.ts";
import { pipelineClosed } from "./errors.ts";
import { HttpHeaders } from "./headers.ts";
import { type Context, Job } from "./job.ts";
import { mapCalls } from "./map-calls.ts";
import type { CallOptions, PipelineOptions } from "./options.ts";
import { headerListOf } from "./request.ts";
import type { HttpResponse } from "./response.ts";
import { Roster } from "./roster.ts";
import { Scheduler } from "./scheduler.ts";
import { countOf, settingsOf } from "./settings.ts";

/** How far {@link Pipeline.map} reads ahead. */
export interface MapOptions {
  /** How many calls are under way at once. Default: twice what one origin can have in flight. */
  concurrency?: number | undefined;
}

/**
 * Serves any number of calls over few connections. A call takes an idle connection, else a new one,
 * else, if it is idempotent, a place behind others. Idle connections never keep the process alive.
 */
export class Pipeline implements AsyncDisposable {
  readonly #context: Context;
  readonly #jobs = new Roster<Job>();
  #whenEmpty: (() => void)[] = [];
  #closed = false;

  /** Throws `INVALID_ARGUMENT` for a bad option. The proxy variables of the environment are read now. */
  constructor(options: PipelineOptions = {}) {
    const limits = {
      connections: countOf(options, "connections", 1) ?? 4,
      maxConnections: countOf(options, "maxConnections", 1) ?? 256,
      depth: countOf(options, "depth", 1) ?? 8,
    };
    const tally = {
      connectionsOpened: 0,
      callsPipelined: 0,
      callsResent: 0,
      callsAnswered: 0,
      callsFailed: 0,
    };
    this.#context = {
      settings: settingsOf(options),
      headers: headerListOf(new HttpHeaders(options.headers)),
      signal: options.signal,
      scheduler: new Scheduler(limits, tally),
      keyring: new Keyring(options.auth, options.authenticators),
      aborts: new AbortWatch(),
      tally,
      finished: (job) => this.#finished(job),
    };
  }

  /** What this pipeline has done up to now. */
  get counters(): Counters {
    return { ...this.#context.tally };
  }

  /** Queues a call, and resolves with it once it is served or has failed. Throws only if it was added before. */
  add(call: HttpCall): Promise<HttpCall> {
    const record = recordOf(call);
    if (record.added) throw alreadyAdded();
    record.added = true;
    return new Promise((resolve) => {
      const job = new Job(call, this.#context, resolve);
      this.#jobs.add(job);
      job.start();
      if (this.#closed) job.fail(pipelineClosed());
    });
  }

  /** Resolves once every call has ended, those added meanwhile included. Calls are served without it too. */
  async run(): Promise<void> {
    while (this.#jobs.size > 0) await new Promise<void>((resolve) => this.#whenEmpty.push(resolve));
  }

  /** Makes one call and gives its response, whatever the status. Rejects where the call failed. */
  async request(method: string, url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return (await this.add(new HttpCall(method, url, options))).response;
  }

  /** `request` with GET. */
  get(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("GET", url, options);
  }

  /** `request` with HEAD. */
  head(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("HEAD", url, options);
  }

  /** `request` with POST. */
  post(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("POST", url, options);
  }

  /** `request` with PUT. */
  put(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("PUT", url, options);
  }

  /** `request` with PATCH. */
  patch(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("PATCH", url, options);
  }

  /** `request` with DELETE. */
  delete(url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    return this.request("DELETE", url, options);
  }

  /**
   * Pulls calls as there is room, and yields each when it ends, keeping none.
   * Leaving the loop early pulls no more; the calls under way go on.
   */
  map(
    calls: Iterable<HttpCall> | AsyncIterable<HttpCall>,
    options: MapOptions = {},
  ): AsyncGenerator<HttpCall, void, undefined> {
    const { connections, depth } = this.#context.scheduler.limits;
    return mapCalls(calls, countOf(options, "concurrency", 1) ?? 2 * connections * depth, (call) =>
      this.add(call),
    );
  }

  /** Closes every connection. Calls that have not ended fail with `HTTP_PIPELINE_CLOSED`; `run()` first to keep them. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const job of this.#jobs.snapshot()) job.fail(pipelineClosed());
    this.#context.scheduler.close();
    await this.run();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #finished(job: Job): void {
    this.#jobs.delete(job);
    if (this.#jobs.size > 0 || this.#whenEmpty.length === 0) return;
    for (const wake of this.#whenEmpty.splice(0)) wake();
  }
}
