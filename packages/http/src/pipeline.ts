import { checkOptions, invalidArgument, type OptionTable } from "@postwire/channel";
import { Keyring } from "./auth/keyring.ts";
import { baseUrlOf } from "./call/first-request.ts";
import { type CallOptions, HttpCall } from "./call/http-call.ts";
import { mapCalls } from "./call/map-calls.ts";
import { count } from "./call/option-tables.ts";
import { CallRunner, type RunnerContext, type Sequel } from "./call/runner.ts";
import { settingsOf } from "./call/settings.ts";
import { IndexedSet } from "./collections/indexed-set.ts";
import { connect } from "./connect.ts";
import { type Counters, diagnostics, type Tally } from "./diagnostics/channels.ts";
import { pipelineClosed } from "./errors.ts";
import { fetchThrough } from "./fetch/fetch.ts";
import { MockConnection } from "./fetch/mock-connection.ts";
import { HttpHeaders } from "./message/headers.ts";
import { hasHeader, headerListOf } from "./message/request.ts";
import type { HttpResponse } from "./message/response.ts";
import { checkPipelineOptions, type ExtendOptions, type PipelineOptions } from "./pipeline-options.ts";
import type { Connector } from "./pool/connection.ts";
import type { Limits } from "./pool/origin-pool.ts";
import { RateLimiter } from "./pool/rate-limiter.ts";
import { Scheduler } from "./pool/scheduler.ts";
import { type EventsOptions, eventsOf, type ServerEvent } from "./sequences/events.ts";
import { type PagesOptions, pagesOf } from "./sequences/pages.ts";
import type { CallSource } from "./sequences/source.ts";

/** How far {@link Pipeline.map} reads ahead. */
export interface MapOptions {
  /** How many calls are under way at once. Default: twice what one origin can have in flight. */
  concurrency?: number | undefined;
}

const MAP_OPTIONS: OptionTable<MapOptions> = { concurrency: count(1) };

/**
 * Serves any number of calls over few connections. A call takes an idle connection, else a new one,
 * else, if it is idempotent, a place behind others. Idle connections never keep the process alive.
 */
export class Pipeline implements AsyncDisposable {
  readonly #parent: Pipeline | undefined;
  readonly #limits: Limits;
  readonly #context: RunnerContext;
  /** The contexts of this pipeline and of all that extend it, by which `close` knows its calls. */
  readonly #family = new WeakSet<RunnerContext>();
  /** Shared with the parent. */
  readonly #runners: IndexedSet<CallRunner>;
  readonly #maxRedirects: number | undefined;
  #fetch: Pipeline["fetch"] | undefined;
  /** With the calls of pipelines that extend this one. */
  #unserved = 0;
  #whenEmpty: (() => void)[] = [];
  #closed = false;

  /** Throws `INVALID_ARGUMENT` for a bad option. The proxy variables of the environment are read now. */
  constructor(options?: PipelineOptions);
  /** @internal */
  constructor(options: ExtendOptions, parent: Pipeline);
  constructor(options: PipelineOptions = {}, parent?: Pipeline) {
    checkPipelineOptions(options, parent !== undefined);
    const {
      connections = 4,
      maxConnections = 256,
      depth = 8,
      streams = 100,
      mock,
      baseUrl,
      signal,
      rateLimit,
    } = options;
    const inherited = parent ? parent.#context : undefined;
    const connector: Connector = mock ? async (_first, owner) => new MockConnection(mock, owner) : connect;
    const tally = inherited?.tally ?? {
      connectionsOpened: 0,
      callsPipelined: 0,
      callsResent: 0,
      callsAnswered: 0,
      callsFailed: 0,
    };
    this.#parent = parent;
    this.#limits = parent ? parent.#limits : { connections, maxConnections, depth, streams };
    this.#runners = parent ? parent.#runners : new IndexedSet();
    this.#maxRedirects = options.maxRedirects ?? (parent ? parent.#maxRedirects : undefined);
    this.#context = {
      settings: settingsOf(mock ? { ...options, proxy: false } : options, inherited?.settings),
      baseUrl: baseUrl === undefined ? inherited?.baseUrl : baseUrlOf(baseUrl, inherited?.baseUrl),
      headers: headerListOf(new HttpHeaders(options.headers), inherited?.headers),
      signals: (signal ? [signal] : []).concat(inherited?.signals ?? []),
      limiters: (rateLimit ? [new RateLimiter(rateLimit)] : []).concat(inherited?.limiters ?? []),
      scheduler: inherited?.scheduler ?? new Scheduler(this.#limits, counted(connector, tally)),
      keyring:
        inherited?.keyring.with(options.auth, options.authenticators) ??
        new Keyring(options.auth, options.authenticators),
      tally,
      served: () => this.#served(),
      finished: (runner) => this.#runners.delete(runner),
    };
    for (let each: Pipeline | undefined = this; each; each = each.#parent) each.#family.add(this.#context);
  }

  /**
   * A pipeline with more defaults, which shares this one's connections, cookies, rate limit and counters. Headers and
   * hooks are merged, and any other option replaces this one's. Closing it leaves this one open.
   */
  extend(options: ExtendOptions = {}): Pipeline {
    return new Pipeline(options, this);
  }

  /** What this pipeline has done up to now. */
  get counters(): Counters {
    return { ...this.#context.tally };
  }

  /** The standard `fetch` through this pipeline. It is bound, so that an SDK can be given it. */
  get fetch(): (input: string | URL | Request, init?: RequestInit) => Promise<Response> {
    const { baseUrl, headers } = this.#context;
    this.#fetch ??= fetchThrough.bind(undefined, {
      baseUrl,
      maxRedirects: this.#maxRedirects,
      hasAccept: hasHeader(headers, "accept"),
      add: (call) => this.add(call),
    });
    return this.#fetch;
  }

  /** Queues a call, and resolves with it once it is served or has failed. Throws only if it was added before. */
  add(call: HttpCall): Promise<HttpCall> {
    if (!(call instanceof HttpCall)) throw invalidArgument("A pipeline takes an HttpCall.");
    return this.#add(call, undefined);
  }

  /** Resolves once every call has ended, those added meanwhile included. Calls are served without it too. */
  async run(): Promise<void> {
    while (this.#unserved > 0) await new Promise<void>((resolve) => this.#whenEmpty.push(resolve));
  }

  /** Makes one call and gives its response, whatever the status. Rejects where the call failed. */
  request(method: string, url: string | URL, options?: CallOptions): Promise<HttpResponse> {
    // An async function would take a twentieth longer for a small call.
    try {
      return this.add(new HttpCall(method, url, options)).then((call) => call.response);
    } catch (error) {
      return Promise.reject(error);
    }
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
    checkOptions("map", options, MAP_OPTIONS, { unknown: "warn" });
    const { connections, depth, streams } = this.#limits;
    const inFlight = Math.max(connections * depth, this.#context.settings.router.http2 ? streams : 0);
    return mapCalls(calls, options.concurrency ?? 2 * inFlight, (call) => this.add(call));
  }

  /** Yields one response for each page of a list, following `Link: <…>; rel=next`. A page that is no 2xx fails the loop. */
  pages(url: string | URL, options: PagesOptions = {}): AsyncGenerator<HttpResponse, void, undefined> {
    return pagesOf(this.#source, url, options);
  }

  /** Yields server-sent events. When the connection ends it is opened again, with `Last-Event-ID`. */
  events(url: string | URL, options: EventsOptions = {}): AsyncGenerator<ServerEvent, void, undefined> {
    return eventsOf(this.#source, url, options);
  }

  /** Closes every connection. Calls that have not ended, and streamed bodies that have not arrived, fail with
   * `HTTP_PIPELINE_CLOSED`; `run()` first to keep them. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const runner of this.#runners.snapshot())
      if (this.#family.has(runner.context)) runner.fail(pipelineClosed());
    if (!this.#parent) this.#context.scheduler.close();
    await this.run();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  get #source(): CallSource {
    const { baseUrl, settings } = this.#context;
    return {
      baseUrl,
      settings,
      request: async (method, url, options, sequel) =>
        (await this.#add(new HttpCall(method, url, options), sequel)).response,
    };
  }

  #add(call: HttpCall, sequel: Sequel | undefined): Promise<HttpCall> {
    const submission = call.submit();
    return new Promise((resolve) => {
      const runner = new CallRunner(call, submission, this.#context, resolve);
      let closed = false;
      for (let each: Pipeline | undefined = this; each; each = each.#parent) {
        each.#unserved++;
        closed ||= each.#closed;
      }
      this.#runners.add(runner);
      runner.start(sequel);
      if (closed) runner.fail(pipelineClosed());
    });
  }

  #served(): void {
    if (this.#parent) this.#parent.#served();
    if (--this.#unserved > 0 || this.#whenEmpty.length === 0) return;
    for (const wake of this.#whenEmpty.splice(0)) wake();
  }
}

function counted(connector: Connector, tally: Tally): Connector {
  return async (first, owner, signal) => {
    const connection = await connector(first, owner, signal);
    tally.connectionsOpened++;
    if (diagnostics.connect.hasSubscribers) diagnostics.connect.publish({ origin: first.route.origin });
    return connection;
  };
}
