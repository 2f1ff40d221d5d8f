import { AsyncResource } from "node:async_hooks";
import { checkOptions, invalidArgument, onAbort, PostwireError } from "@postwire/channel";
import type { Auth } from "../auth/authenticator.ts";
import { type Keyring, originsOf } from "../auth/keyring.ts";
import { diagnostics, type Tally } from "../diagnostics/channels.ts";
import { aborted, callbackFailed, timedOut } from "../errors.ts";
import type { SentRequest } from "../message/outgoing.ts";
import type { Header, HttpRequest } from "../message/request.ts";
import type { HttpResponse } from "../message/response.ts";
import { HttpStatusError } from "../message/status-error.ts";
import type { Loss } from "../pool/connection.ts";
import type { Reservation } from "../pool/origin-pool.ts";
import type { RateLimiter } from "../pool/rate-limiter.ts";
import type { Scheduler } from "../pool/scheduler.ts";
import { storageOf } from "../storage/storage.ts";
import type { BodyStorage } from "../storage/store.ts";
import { Attempt, type AttemptOwner, type Received, type SendReason } from "./attempt.ts";
import { firstRequestOf } from "./first-request.ts";
import { FollowUps, type NextAttempt } from "./follow-up.ts";
import { CallHooks } from "./hooks.ts";
import { Hop } from "./hop.ts";
import type { HttpCall, Submission } from "./http-call.ts";
import { CALL_OPTIONS } from "./option-tables.ts";
import { Pacing } from "./pacing.ts";
import { withoutSecrets } from "./redirect.ts";
import { waitOf } from "./retry.ts";
import { type Settings, settingsOf } from "./settings.ts";

/** Or else Node would watch for the collection of every call, while any async hook is on. */
const SCOPE_OPTIONS = { requireManualDestroy: true };

/** What the calls of one pipeline share. */
export interface RunnerContext {
  readonly settings: Settings;
  readonly headers: readonly Header[];
  readonly baseUrl: URL | undefined;
  readonly signals: readonly AbortSignal[];
  readonly limiters: readonly RateLimiter[];
  readonly scheduler: Scheduler;
  readonly keyring: Keyring;
  readonly tally: Tally;
  /** A call has its response or its error. */
  served(): void;
  /** Nothing of a call is left to abort. */
  finished(runner: CallRunner): void;
}

/** What sets apart a call that goes on from an earlier one, as for the next page. */
export interface Sequel {
  /** The first call's URL. A server has named this one's, so credentials go only to the origin of that. */
  readonly home?: URL | undefined;
  /** How long to wait first. */
  readonly delay?: number | undefined;
}

/** Takes one call from when it is added to its end, through as many attempts as it needs. */
export class CallRunner implements AttemptOwner {
  readonly call: HttpCall;
  readonly scope: AsyncResource = new AsyncResource("PostwireHttpCall", SCOPE_OPTIONS);
  settings: Settings;
  storage: BodyStorage | undefined;
  /** Its position in the pipeline's `IndexedSet`. */
  index = 0;
  readonly context: RunnerContext;
  readonly #submission: Submission;
  readonly #settled: (call: HttpCall) => void;
  #first!: HttpRequest;
  /** The URL that the caller's headers and credentials are meant for. */
  #home!: URL;
  #homeOrigin = "";
  #hop!: Hop;
  #pacing: Pacing | undefined;
  #reported = false;
  #attempt: Attempt | undefined;
  #reservation: Reservation | undefined;
  #followUps: FollowUps | undefined;
  #over = false;
  #stopsListening: (() => void)[] | undefined;
  #totalTimer: NodeJS.Timeout | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  /** The removal of what a failed attempt had stored. */
  #cleanup: Promise<unknown> | undefined;

  constructor(
    call: HttpCall,
    submission: Submission,
    context: RunnerContext,
    settled: (call: HttpCall) => void,
  ) {
    this.call = call;
    this.settings = context.settings;
    this.#submission = submission;
    this.context = context;
    this.#settled = settled;
  }

  get heldBack(): boolean {
    return this.#pacing?.isPaused(this.#hop.request.origin) ?? false;
  }

  start(sequel: Sequel | undefined): void {
    const context = this.context;
    const { options } = this.#submission;
    try {
      if (options) checkOptions("An HTTP call", options, CALL_OPTIONS, { unknown: "warn" });
      if (options) this.settings = settingsOf(options, context.settings);
      const { storage, timeouts } = this.settings;
      this.storage = storageOf(storage);
      const asked = firstRequestOf(this.call, this.#submission, this.settings, context);
      this.#home = sequel?.home ?? asked.url;
      this.#homeOrigin = sequel?.home?.origin ?? asked.origin;
      const request = asked.origin === this.#homeOrigin ? asked : withoutSecrets(asked);
      this.#first = request;
      if (context.limiters.length > 0) this.#pacing = new Pacing(context.limiters);
      for (const signal of context.signals) this.#heed(signal);
      if (options?.signal) this.#heed(options.signal);
      if (timeouts.total) {
        const expire = (): void => this.fail(timedOut("total", timeouts.total, request.url.host));
        this.#totalTimer = setTimeout(expire, timeouts.total);
      }
      const next = { reason: "first", request, delay: sequel?.delay } as const;
      if (request.body?.measure) this.#guard(request.body.measure().then(() => this.#proceed(next)));
      else this.#proceed(next);
    } catch (error) {
      this.fail(
        error instanceof PostwireError
          ? error
          : invalidArgument(`The call's options are wrong: ${(error as Error).message}.`),
      );
    }
  }

  onWrite(sent: SentRequest, pipelined: boolean): void {
    const { tally } = this.context;
    const resent = this.#attempt?.reason === "resent" || this.#attempt?.reason === "after-cut";
    this.#submission.state.sent = sent;
    this.#pacing?.release(true);
    if (pipelined) tally.callsPipelined++;
    if (resent) tally.callsResent++;
    if (diagnostics.request.hasSubscribers)
      this.scope.runInAsyncScope(() =>
        diagnostics.request.publish({ call: this.call, method: this.#hop.request.method, pipelined, resent }),
      );
  }

  onResponse(received: Received): void {
    const { response, stream } = received;
    if (!stream) this.#attempt = undefined;
    if (response.status < 300) return void this.#deliver(received);
    if (response.status === 429 && this.#pacing) {
      const wait = Math.min(waitOf(response.headers.get("retry-after") ?? ""), this.settings.maxRetryDelay);
      if (wait > 0) this.#pacing.pause(this.#hop.request.origin, wait);
    }
    this.#follow(
      () => this.#policy.afterResponse(this.#hop, response),
      () => this.#deliver(received),
      stream,
    );
  }

  onReserved(reservation: Reservation | undefined): void {
    this.#reservation = reservation;
  }

  onStreamOver(): void {
    if (this.#reported) this.#finish(undefined);
  }

  onLost(loss: Loss, error: PostwireError): void {
    const { touchedStore, request, reason } = this.#attempt as Attempt;
    this.#stopAttempt(error);
    if (touchedStore || request.body?.spent()) this.fail(error);
    else if (loss === "unsent") this.#send(reason === "first" ? "next" : reason);
    else if (loss === "bystander") this.#send("resent");
    else
      this.#follow(
        () => this.#policy.afterLoss(request, loss, error),
        () => this.fail(error),
      );
  }

  /** A call that fails leaves its file as it was, so an abort or a timeout during the rename comes too late. */
  fail(error: PostwireError): void {
    if (!this.#attempt?.irrevocable) this.#finish(error);
  }

  #heed(signal: AbortSignal): void {
    if (signal.aborted) throw aborted(signal.reason);
    this.#stopsListening ??= [];
    this.#stopsListening.push(onAbort(signal, (reason) => this.fail(aborted(reason))));
  }

  get #hooks(): CallHooks {
    return new CallHooks(this.settings.hooks, this.call, this.#submission.state);
  }

  /** Whether the current hop may have the caller's credentials. */
  get #isHome(): boolean {
    return this.#hop.request.origin === this.#homeOrigin;
  }

  /** Most calls end with their first attempt, and never need one. */
  get #policy(): FollowUps {
    this.#followUps ??= new FollowUps(this.call, this.settings, this.#first.url.host);
    return this.#followUps;
  }

  /** `stream` is the body of the response that is followed up, if that is still arriving. */
  #follow(
    decide: () => Promise<NextAttempt | undefined>,
    otherwise: () => void,
    stream?: Received["stream"],
  ): void {
    const step = async (): Promise<void> => {
      const next = await decide();
      if (!next) return otherwise();
      if (next.retry && this.settings.hooks.beforeRetry && !this.#over)
        await this.#hooks.beforeRetry(this.#hop, this.#isHome, next.retry.error, next.retry.count);
      await stream?.skip();
      this.#proceed(next);
    };
    this.#guard(this.scope.runInAsyncScope(step));
  }

  #proceed({ reason, request, delay }: NextAttempt): void {
    if (this.#over) return;
    if (delay !== undefined) {
      const resume = async (): Promise<void> => this.#proceed({ reason, request });
      this.#retryTimer = setTimeout(() => this.#guard(resume()), delay);
    } else if (request) this.#visit(request, reason);
    else this.#send(reason);
  }

  #visit(request: HttpRequest, reason: SendReason): void {
    // Trust passes from one origin to the next, and never starts at one that only a page has named.
    if (this.settings.trustRedirects && this.#hop && this.#isHome) this.#homeOrigin = request.origin;
    const route = this.settings.router.route(request.url, request.origin, this.#home);
    this.#hop = new Hop(request, route, this.settings, this.context.keyring, this.#authFor(request.origin));
    this.#send(reason);
  }

  #authFor(origin: string): Auth | undefined {
    const own = this.#submission.options?.auth;
    const isFirst = origin === this.#homeOrigin;
    if (own && (originsOf(own).includes(origin) || isFirst)) return own;
    return (isFirst && this.#first.credentials) || this.context.keyring.authFor(origin);
  }

  #send(reason: SendReason): void {
    if (this.#over) return;
    const inSteps = this.#cleanup || this.#pacing || this.settings.hooks.beforeRequest;
    if (!inSteps && !this.storage && this.#hop.isAnonymous) return void this.#enqueue(reason);
    const preparing = inSteps
      ? this.scope.runInAsyncScope(this.#prepareInSteps, this)
      : this.scope.runInAsyncScope(this.#hop.prepare, this.#hop, this.storage);
    if (preparing) this.#guard(preparing.then(() => this.#enqueue(reason)));
    else this.#enqueue(reason);
  }

  async #prepareInSteps(): Promise<void> {
    const sign =
      this.settings.hooks.beforeRequest &&
      (async (): Promise<void> => {
        if (!this.#over) await this.#hooks.beforeRequest(this.#hop, this.#isHome);
      });
    // A storage that goes on from a failed attempt must see all that this has written.
    await this.#cleanup;
    await (this.#pacing ? this.#pacing.turn(this.#hop.request.origin, sign) : sign?.());
    if (!this.#over) await this.#hop.prepare(this.storage);
  }

  #enqueue(reason: SendReason): void {
    if (this.#over) return;
    const pool = this.context.scheduler.poolFor(this.#hop.request.origin);
    const reservation = this.#reservation;
    const attempt = new Attempt(this, this.#hop, pool, reason);
    this.#attempt = attempt;
    this.#reservation = undefined;
    if (!reservation?.use(attempt)) pool.enqueue(attempt, reason !== "first");
  }

  #guard(step: Promise<void>): void {
    step.catch((error) => this.fail(callbackFailed(error)));
  }

  #stopAttempt(error: PostwireError): void {
    const cleanup = this.#attempt?.cancel(error);
    this.#attempt = undefined;
    this.#pacing?.release(false);
    if (cleanup) this.#cleanup = Promise.all([this.#cleanup, cleanup]);
  }

  #deliver({ response, objection }: Received): void {
    if (objection || this.#over) return void this.#finish(objection);
    if (!this.settings.hooks.afterResponse) return void this.#conclude(response);
    const hooks = this.scope.runInAsyncScope(() => this.#hooks.afterResponse(response));
    this.#guard(hooks.then(() => this.#conclude(response)));
  }

  /** A streamed body outlasts the call, and stays under its signals and its total timeout. */
  #conclude(response: HttpResponse): void {
    if (this.settings.throwOnStatus && response.status >= 400) this.#finish(new HttpStatusError(response));
    else if (this.#attempt?.streaming) this.#report(response);
    else this.#finish(response);
  }

  #finish(result: HttpResponse | PostwireError | undefined): void {
    if (this.#over) return;
    this.#over = true;
    const error = result instanceof PostwireError ? result : undefined;
    clearTimeout(this.#totalTimer);
    clearTimeout(this.#retryTimer);
    if (this.#stopsListening) for (const stop of this.#stopsListening) stop();
    if (error) this.#stopAttempt(error);
    this.#pacing?.close();
    this.#reservation?.release();
    this.storage?.release?.(error);
    if (this.storage?.close)
      this.#cleanup = Promise.resolve(this.#cleanup).then(() => this.storage?.close?.());
    this.#first?.body?.once?.close();
    this.scope.emitDestroy();
    this.context.finished(this);
    if (!result || this.#reported) return;
    if (this.#cleanup) void this.#cleanup.then(() => this.#report(result));
    else this.#report(result);
  }

  #report(result: HttpResponse | PostwireError): void {
    const { state } = this.#submission;
    const { tally } = this.context;
    this.#reported = true;
    if (result instanceof PostwireError) {
      state.response = undefined;
      state.error = result;
      tally.callsFailed++;
    } else {
      state.response = result;
      tally.callsAnswered++;
    }
    if (diagnostics.done.hasSubscribers)
      this.scope.runInAsyncScope(() => diagnostics.done.publish({ call: this.call }));
    this.#settled(this.call);
    this.context.served();
  }
}
