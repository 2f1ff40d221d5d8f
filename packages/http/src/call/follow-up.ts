import { PostwireError } from "@postwire/channel";
import type { HttpRequest } from "../message/request.ts";
import type { HttpResponse, ResponseHead } from "../message/response.ts";
import { HttpStatusError } from "../message/status-error.ts";
import type { Loss } from "../pool/connection.ts";
import type { SendReason } from "./attempt.ts";
import type { Hop } from "./hop.ts";
import type { HttpCall } from "./http-call.ts";
import { redirectOf } from "./redirect.ts";
import { isTransient, retryDelayOf } from "./retry.ts";
import type { Settings } from "./settings.ts";

const MAX_RECONNECTS = 2;
const MAX_REFUSALS = 5;

/** One more attempt of a call. */
export interface NextAttempt {
  readonly reason: SendReason;
  /** Where a redirect leads. Without it, the same request is sent again. */
  readonly request?: HttpRequest;
  /** How long to wait first. */
  readonly delay?: number;
  /** Present where a request is repeated after a failure. `count` is from 1. */
  readonly retry?: { readonly error: PostwireError; readonly count: number };
}

/** Decides whether a call has another attempt, and counts those it had against its limits. */
export class FollowUps {
  readonly #call: HttpCall;
  readonly #settings: Settings;
  readonly #host: string;
  #redirects = 0;
  #reconnects = 0;
  #refusals = 0;
  #retries = 0;
  #repeats = 0;
  #wasMisdirected = false;

  /** `host` is that of the call's own URL. */
  constructor(call: HttpCall, settings: Settings, host: string) {
    this.#call = call;
    this.#settings = settings;
    this.#host = host;
  }

  /** After a status of 300 or more: a redirect, an answer to a challenge, or a retry. */
  async afterResponse(hop: Hop, head: HttpResponse): Promise<NextAttempt | undefined> {
    const { request } = hop;
    if (head.status < 400) return this.#redirect(request, head);
    if (request.body?.spent()) return undefined;
    if (await hop.mend(head)) return { reason: "next" };
    // RFC 9110 §15.5.20: another connection may do, whatever the method.
    if (head.status === 421 && head.protocol === "HTTP/2" && !this.#wasMisdirected) {
      this.#wasMisdirected = true;
      return { reason: "resent" };
    }
    const { retryOn } = this.#settings;
    if (!retryOn && !isTransient(head.status)) return undefined;
    const delay = retryDelayOf(this.#settings, this.#retries, head.headers.get("retry-after"));
    if (delay === undefined) return undefined;
    const error = new HttpStatusError(head);
    if (retryOn && !retryOn(error)) return undefined;
    return (await this.#mayRepeat(request, error)) ? this.#repeat("resent", error, delay) : undefined;
  }

  /** After a loss that is the request's own. */
  async afterLoss(request: HttpRequest, loss: Loss, error: PostwireError): Promise<NextAttempt | undefined> {
    if (loss === "refused" && this.#refusals++ < MAX_REFUSALS) return { reason: "resent" };
    const transient =
      this.#settings.retryOn?.(error) ?? (error.kind === "temporary" || error.kind === "unreachable");
    const delay = transient ? retryDelayOf(this.#settings, this.#retries) : undefined;
    if (loss === "unreachable" || loss === "refused")
      return delay === undefined ? undefined : this.#repeat("next", error, delay);
    const atOnce = loss === "cut" && this.#reconnects++ < MAX_RECONNECTS;
    if ((!atOnce && delay === undefined) || !(await this.#mayRepeat(request, error))) return undefined;
    return this.#repeat("after-cut", error, atOnce ? undefined : delay);
  }

  async #redirect(from: HttpRequest, head: ResponseHead): Promise<NextAttempt | undefined> {
    const { maxRedirects } = this.#settings;
    const request = await redirectOf(this.#call, from, head, this.#settings);
    if (!request) return undefined;
    if (++this.#redirects <= maxRedirects) return { reason: "next", request };
    const message = `The call to ${this.#host} was redirected more than ${maxRedirects} times (maxRedirects).`;
    throw new PostwireError("HTTP_TOO_MANY_REDIRECTS", message, { kind: "protocol" });
  }

  /** Whether a request that the server may have acted on can be sent again. */
  #mayRepeat(request: HttpRequest, error: PostwireError): boolean | Promise<boolean> {
    const { reconnect } = this.#settings;
    if (typeof reconnect === "function") return reconnect(this.#call, error);
    return reconnect === "always" || (reconnect === "idempotent" && request.isIdempotent);
  }

  /** One without a wait is a reconnect, which does not count against `retries`. */
  #repeat(reason: SendReason, error: PostwireError, delay: number | undefined): NextAttempt {
    if (delay !== undefined) this.#retries++;
    return { reason, delay, retry: { error, count: ++this.#repeats } };
  }
}
