import { invalidArgument, PostwireError } from "@postwire/channel";
import type { AbortWatch } from "./abort-watch.ts";
import { Attempt, type Occasion } from "./attempt.ts";
import type { Auth } from "./auth/authenticator.ts";
import { type Keyring, originsOf } from "./auth/keyring.ts";
import { type HttpCall, recordOf } from "./call.ts";
import { diagnostics, type Tally } from "./diagnostics.ts";
import { callbackFailed, timedOut, tooLarge } from "./errors.ts";
import type { Loss } from "./exchange.ts";
import { Hop } from "./hop.ts";
import { redirectOf } from "./redirect.ts";
import { type Header, type Request, requestOf } from "./request.ts";
import { HttpResponse, type ResponseHead } from "./response.ts";
import { isTransient, retryDelayOf } from "./retry.ts";
import type { Scheduler } from "./scheduler.ts";
import { type Settings, settingsOf } from "./settings.ts";
import { SinkStore } from "./stores.ts";

const MAX_RECONNECTS = 2;

/** What the jobs of one pipeline share. */
export interface Context {
  readonly settings: Settings;
  readonly headers: readonly Header[];
  readonly signal: AbortSignal | undefined;
  readonly scheduler: Scheduler;
  readonly keyring: Keyring;
  readonly aborts: AbortWatch;
  readonly tally: Tally;
  finished(job: Job): void;
}

/** The life of a call in a pipeline. After each attempt it decides whether there is another, and where to. */
export class Job {
  readonly call: HttpCall;
  readonly context: Context;
  settings: Settings;
  sink: SinkStore | undefined;
  /** Where the pipeline's roster holds it. */
  place = 0;
  readonly #settled: (call: HttpCall) => void;
  #first!: Request;
  #hop!: Hop;
  #attempt: Attempt | undefined;
  #over = false;
  #redirects = 0;
  #reconnects = 0;
  #retries = 0;
  #totalTimer: NodeJS.Timeout | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  /** The removal of what a failed attempt had stored. */
  #cleanup: Promise<unknown> | undefined;

  constructor(call: HttpCall, context: Context, settled: (call: HttpCall) => void) {
    this.call = call;
    this.context = context;
    this.settings = context.settings;
    this.#settled = settled;
  }

  start(): void {
    const { call, context } = this;
    const { options } = recordOf(call);
    try {
      if (options) this.settings = settingsOf(options, context.settings);
      const { storage, timeouts } = this.settings;
      if (storage !== "memory" && "sink" in storage)
        this.sink = new SinkStore(storage.sink, storage.end ?? true);
      const request = requestOf(call, this.settings, context.headers);
      this.#first = request;
      if (context.signal) context.aborts.add(context.signal, this);
      if (options?.signal) context.aborts.add(options.signal, this);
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

  /** A response has come whole. `content` is absent if it was stored, and may be over the `limit`. */
  answered(head: ResponseHead, content: Buffer | undefined, limit: number): void {
    this.#attempt = undefined;
    if (head.status < 300) return void this.#finish(new HttpResponse(head, content));
    const deliver = (): void =>
      this.#finish((content?.length ?? 0) > limit ? tooLarge(limit) : new HttpResponse(head, content));
    this.#guard(this.#followUp(head).then((followed) => void (followed || deliver())));
  }

  lost(loss: Loss, error: PostwireError): void {
    const attempt = this.#attempt as Attempt;
    this.#stopAttempt(error);
    if (attempt.touchedStore || this.#hop.request.body?.spent()) this.fail(error);
    else if (loss === "unsent") this.#send(attempt.occasion === "first" ? "next" : attempt.occasion);
    else if (loss === "bystander") this.#send("resent");
    else this.#guard(this.#recover(loss, error).then((recovered) => void (recovered || this.fail(error))));
  }

  fail(error: PostwireError): void {
    this.#finish(error);
  }

  async #followUp(head: ResponseHead): Promise<boolean> {
    const { request } = this.#hop;
    const { redirect, maxRedirects } = this.settings;
    if (head.status < 400) {
      const next = await redirectOf(this.call, request, head, redirect);
      if (next && ++this.#redirects > maxRedirects) {
        const message = `The call to ${this.#first.url.host} was redirected more than ${maxRedirects} times (maxRedirects).`;
        throw new PostwireError("HTTP_TOO_MANY_REDIRECTS", message, { kind: "protocol" });
      }
      if (next) this.#visit(next, "next");
      return next !== undefined;
    }
    if (request.body?.spent()) return false;
    if (await this.#hop.mend(head)) return this.#send("next");
    if (!isTransient(head.status)) return false;
    const delay = retryDelayOf(this.settings, this.#retries, head.headers.get("retry-after"));
    if (delay === undefined) return false;
    const error = new PostwireError("HTTP_STATUS", `${request.url.host} answered ${head.status}.`, {
      kind: "temporary",
    });
    return (await this.#mayRepeat(error)) && this.#retryAfter(delay, "resent");
  }

  async #recover(loss: Loss, error: PostwireError): Promise<boolean> {
    const passing = error.kind === "temporary" || error.kind === "unreachable";
    const delay = passing ? retryDelayOf(this.settings, this.#retries) : undefined;
    if (loss === "unreachable") return delay !== undefined && this.#retryAfter(delay, "next");
    const atOnce = loss === "cut" && this.#reconnects++ < MAX_RECONNECTS;
    if ((!atOnce && delay === undefined) || !(await this.#mayRepeat(error))) return false;
    return atOnce ? this.#send("after-cut") : this.#retryAfter(delay as number, "after-cut");
  }

  /** Whether a request that the server may have acted on can be sent again. */
  #mayRepeat(error: PostwireError): boolean | Promise<boolean> {
    const { reconnect } = this.settings;
    if (typeof reconnect === "function") return reconnect(this.call, error);
    return reconnect === "always" || (reconnect === "idempotent" && this.#hop.request.isIdempotent);
  }

  #retryAfter(delay: number, occasion: Occasion): true {
    this.#retries++;
    if (!this.#over) this.#retryTimer = setTimeout(() => this.#send(occasion), delay);
    return true;
  }

  #visit(request: Request, occasion: Occasion): void {
    const route = this.settings.router.route(request.url, request.origin, this.#first.url);
    this.#hop = new Hop(request, route, this.settings, this.context.keyring, this.#authFor(request.origin));
    this.#send(occasion);
  }

  #authFor(origin: string): Auth | undefined {
    const own = recordOf(this.call).options?.auth;
    const isFirst = origin === this.#first.origin;
    if (own && (originsOf(own).includes(origin) || isFirst)) return own;
    return (isFirst && this.#first.credentials) || this.context.keyring.authFor(origin);
  }

  #send(occasion: Occasion): true {
    if (!this.#over) this.#attempt = new Attempt(this, this.#hop, occasion);
    return true;
  }

  #guard(step: Promise<void>): void {
    step.catch((error) => this.fail(callbackFailed(error)));
  }

  #stopAttempt(error: PostwireError): void {
    const cleanup = this.#attempt?.cancel(error);
    this.#attempt = undefined;
    if (cleanup) this.#cleanup = Promise.all([this.#cleanup, cleanup]);
  }

  #finish(result: HttpResponse | PostwireError): void {
    if (this.#over) return;
    this.#over = true;
    const { signal, aborts } = this.context;
    const ownSignal = recordOf(this.call).options?.signal;
    const error = result instanceof PostwireError ? result : undefined;
    clearTimeout(this.#totalTimer);
    clearTimeout(this.#retryTimer);
    if (signal) aborts.delete(signal, this);
    if (ownSignal) aborts.delete(ownSignal, this);
    if (error) this.#stopAttempt(error);
    this.sink?.release(error);
    if (this.#cleanup) void this.#cleanup.then(() => this.#report(result));
    else this.#report(result);
  }

  #report(result: HttpResponse | PostwireError): void {
    const { call, context } = this;
    if (result instanceof PostwireError) {
      recordOf(call).error = result;
      context.tally.callsFailed++;
    } else {
      recordOf(call).response = result;
      context.tally.callsAnswered++;
    }
    if (diagnostics.done.hasSubscribers) diagnostics.done.publish({ call });
    this.#settled(call);
    context.finished(this);
  }
}
