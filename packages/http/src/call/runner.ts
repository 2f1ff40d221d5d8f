import { AsyncResource } from "node:async_hooks";
import { checkOptions, invalidArgument, onAbort, PostwireError } from "@postwire/channel";
import type { Auth } from "../auth/authenticator.ts";
import { type Keyring, originsOf } from "../auth/keyring.ts";
import { storageOf } from "../body/storage.ts";
import type { BodyStorage } from "../body/store.ts";
import type { Tally } from "../diagnostics/channels.ts";
import { diagnostics } from "../diagnostics/channels.ts";
import { aborted, callbackFailed, timedOut } from "../errors.ts";
import type { SentRequest } from "../message/outgoing.ts";
import type { Header, HttpRequest } from "../message/request.ts";
import type { HttpResponse } from "../message/response.ts";
import type { Loss } from "../pool/connection.ts";
import type { Reservation } from "../pool/origin-pool.ts";
import type { Scheduler } from "../pool/scheduler.ts";
import type { AttemptOwner, Received, SendReason } from "./attempt.ts";
import { Attempt } from "./attempt.ts";
import { firstRequestOf } from "./first-request.ts";
import type { NextAttempt } from "./follow-up.ts";
import { FollowUps } from "./follow-up.ts";
import { Hop } from "./hop.ts";
import type { HttpCall, Submission } from "./http-call.ts";
import { CALL_OPTIONS } from "./option-tables.ts";
import type { Settings } from "./settings.ts";
import { settingsOf } from "./settings.ts";

/** Or else Node would watch for the collection of every call, while any async hook is on. */
const SCOPE_OPTIONS = { requireManualDestroy: true };

/** What the calls of one pipeline share. */
export interface RunnerContext {
  readonly settings: Settings;
  readonly headers: readonly Header[];
  readonly baseUrl: URL | undefined;
  readonly signal: AbortSignal | undefined;
  readonly scheduler: Scheduler;
  readonly keyring: Keyring;
  readonly tally: Tally;
  /** A call has its response or its error. */
  served(): void;
  /** Nothing of a call is left to abort. */
  finished(runner: CallRunner): void;
}

/** Takes one call from when it is added to its end, through as many attempts as it needs. */
export class CallRunner implements AttemptOwner {
  readonly call: HttpCall;
  readonly scope: AsyncResource = new AsyncResource("PostwireHttpCall", SCOPE_OPTIONS);
  settings: Settings;
  storage: BodyStorage | undefined;
  /** Its position in the pipeline's `IndexedSet`. */
  index = 0;
  readonly #submission: Submission;
  readonly #context: RunnerContext;
  readonly #settled: (call: HttpCall) => void;
  #first!: HttpRequest;
  #hop!: Hop;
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
    this.#context = context;
    this.#settled = settled;
  }

  start(): void {
    const context = this.#context;
    const { options } = this.#submission;
    try {
      if (options) checkOptions("An HTTP call", options, CALL_OPTIONS, { unknown: "warn" });
      if (options) this.settings = settingsOf(options, context.settings);
      const { storage, timeouts } = this.settings;
      this.storage = storageOf(storage);
      const request = firstRequestOf(this.call, this.#submission, this.settings, context);
      this.#first = request;
      if (context.signal) this.#heed(context.signal);
      if (options?.signal) this.#heed(options.signal);
      if (timeouts.total) {
        const expire = (): void => this.fail(timedOut("total", timeouts.total, request.url.host));
        this.#totalTimer = setTimeout(expire, timeouts.total);
      }
      if (request.body?.measure)
        this.#guard(request.body.measure().then(() => this.#visit(request, "first")));
      else this.#visit(request, "first");
    } catch (error) {
      this.fail(
        error instanceof PostwireError
          ? error
          : invalidArgument(`The call's options are wrong: ${(error as Error).message}.`),
      );
    }
  }

  onWrite(sent: SentRequest, pipelined: boolean): void {
    const { tally } = this.#context;
    const resent = this.#attempt?.reason === "resent" || this.#attempt?.reason === "after-cut";
    this.#submission.state.sent = sent;
    if (pipelined) tally.callsPipelined++;
    if (resent) tally.callsResent++;
    if (diagnostics.request.hasSubscribers)
      this.scope.runInAsyncScope(() => diagnostics.request.publish({ call: this.call, pipelined, resent }));
  }

  onResponse(received: Received): void {
    const { response, stream } = received;
    if (!stream) this.#attempt = undefined;
    if (response.status < 300) return void this.#deliver(received);
    const decide = async (): Promise<NextAttempt | undefined> => {
      const next = await this.#policy.afterResponse(this.#hop, response);
      if (next) await stream?.skip();
      return next;
    };
    this.#follow(decide, () => this.#deliver(received));
  }

  onReserved(reservation: Reservation | undefined): void {
    this.#reservation = reservation;
  }

  onStreamOver(): void {
    if (this.call.served) this.#finish(undefined);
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

  /** Most calls end with their first attempt, and never need one. */
  get #policy(): FollowUps {
    this.#followUps ??= new FollowUps(this.call, this.settings, this.#first.url.host);
    return this.#followUps;
  }

  #follow(decide: () => Promise<NextAttempt | undefined>, otherwise: () => void): void {
    this.#guard(
      this.scope.runInAsyncScope(decide).then((next) => (next ? this.#proceed(next) : otherwise())),
    );
  }

  #proceed({ reason, request, delay }: NextAttempt): void {
    if (this.#over) return;
    if (request) this.#visit(request, reason);
    else if (delay === undefined) this.#send(reason);
    else this.#retryTimer = setTimeout(() => this.#send(reason), delay);
  }

  #visit(request: HttpRequest, reason: SendReason): void {
    const route = this.settings.router.route(request.url, request.origin, this.#first.url);
    this.#hop = new Hop(request, route, this.settings, this.#context.keyring, this.#authFor(request.origin));
    this.#send(reason);
  }

  #authFor(origin: string): Auth | undefined {
    const own = this.#submission.options?.auth;
    const isFirst = origin === this.#first.origin;
    if (own && (originsOf(own).includes(origin) || isFirst)) return own;
    return (isFirst && this.#first.credentials) || this.#context.keyring.authFor(origin);
  }

  #send(reason: SendReason): void {
    if (this.#over) return;
    // A storage that goes on from a failed attempt must see all that this has written.
    const preparing = this.#cleanup
      ? this.#cleanup.then(() => this.#over || this.#prepare())
      : this.#prepare();
    if (preparing) this.#guard(preparing.then(() => this.#enqueue(reason)));
    else this.#enqueue(reason);
  }

  #prepare(): Promise<unknown> | undefined {
    return this.scope.runInAsyncScope(this.#hop.prepare, this.#hop, this.storage);
  }

  #enqueue(reason: SendReason): void {
    if (this.#over) return;
    const pool = this.#context.scheduler.poolFor(this.#hop.request.origin);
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
    if (cleanup) this.#cleanup = Promise.all([this.#cleanup, cleanup]);
  }

  /** A streamed body outlasts the call, and stays under its signals and its total timeout. */
  #deliver({ response, objection }: Received): void {
    if (this.#attempt?.streaming) this.#report(response);
    else this.#finish(objection ?? response);
  }

  #finish(result: HttpResponse | PostwireError | undefined): void {
    if (this.#over) return;
    this.#over = true;
    const error = result instanceof PostwireError ? result : undefined;
    clearTimeout(this.#totalTimer);
    clearTimeout(this.#retryTimer);
    if (this.#stopsListening) for (const stop of this.#stopsListening) stop();
    if (error) this.#stopAttempt(error);
    this.#reservation?.release();
    this.storage?.release?.(error);
    if (this.storage?.close)
      this.#cleanup = Promise.resolve(this.#cleanup).then(() => this.storage?.close?.());
    this.#first?.body?.once?.close();
    this.scope.emitDestroy();
    this.#context.finished(this);
    if (!result || this.call.served) return;
    if (this.#cleanup) void this.#cleanup.then(() => this.#report(result));
    else this.#report(result);
  }

  #report(result: HttpResponse | PostwireError): void {
    const { state } = this.#submission;
    const { tally } = this.#context;
    if (result instanceof PostwireError) {
      state.error = result;
      tally.callsFailed++;
    } else {
      state.response = result;
      tally.callsAnswered++;
    }
    if (diagnostics.done.hasSubscribers)
      this.scope.runInAsyncScope(() => diagnostics.done.publish({ call: this.call }));
    this.#settled(this.call);
    this.#context.served();
  }
}
