import { inspect } from "node:util";
import { InChannel, onAbort, PostwireError, startTimer } from "@postwire/channel";
import { headerOf, type PlainRequest, type PlainResponse, RequestError } from "@postwire/fastcgi";
import { answerWith, type Content, isCondition } from "../conditional.ts";
import { overridingMethods } from "../method-override.ts";
import { discard, keepHeaders, type Peer, type Responder, statusResponse } from "../responder.ts";
import { type Rules, rulesText, stillValid } from "./earlier-entries.ts";
import { Entries } from "./entries.ts";
import { ageOf, freshness, mayGoStale, variantOf, varyOf } from "./policy.ts";
import { receive } from "./receive.ts";
import type { Description, Draft, Entry, Store } from "./store.ts";

/** A cache's options, checked and with their defaults. */
export interface CacheSettings {
  origin: Responder;
  store: Store;
  valid: ReadonlyMap<number, number>;
  rules: Rules;
  keyOf(request: PlainRequest, peer: Peer): string;
  bypasses(request: PlainRequest, peer: Peer): boolean;
  mayPurge: ((address: string | undefined) => boolean) | undefined;
  staleWhileUpdating: boolean;
  staleOnError: boolean;
  maxStale: number;
  maxBytes: number;
  maxEntryBytes: number;
  fillTimeout: number;
}

/** A request to the origin that others may wait for. */
interface Fill {
  id: string;
  key: string;
  url: string;
  /** Fires when it has ended in any way, or has taken too long. */
  over: AbortSignal;
  failed: boolean;
  /** A purge came meanwhile, so what it brings may be out of date. */
  purged: boolean;
}

type Verdict = "HIT" | "MISS" | "STALE" | "BYPASS";

const NOT_STORED = new Set(["content-length", "age", "x-cache"]);

/** Answers from stored responses, and lets requests for the same thing share one fill. */
export class ResponseCache {
  readonly #settings: CacheSettings;
  readonly #entries: Entries;
  /** The fills that can be waited for, by the entry that they would make. */
  readonly #fills = new Map<string, Fill>();
  readonly #running = new Set<Fill>();

  constructor(settings: CacheSettings, stored: readonly Entry[]) {
    this.#settings = settings;
    this.#entries = new Entries(settings.maxBytes);
    for (const entry of stillValid(stored, settings.rules)) this.#entries.add(entry);
  }

  async respond(request: PlainRequest, peer: Peer): Promise<PlainResponse> {
    const { origin, keyOf, bypasses, mayPurge, staleWhileUpdating, staleOnError } = this.#settings;
    if (request.method === "PURGE" && mayPurge) {
      if (!mayPurge(peer.remoteAddress)) return statusResponse(403);
      return statusResponse(this.purge(request.url.href) > 0 ? 200 : 404);
    }
    if (isPersonal(request, peer) || bypasses(request, peer))
      return marked("BYPASS", await origin(request, peer));

    const key = keyOf(request, peer);
    // After the first wait a request knows what the response varies by, and may have to wait for its own variant.
    for (let waitedFor: { id: string; fill: Fill } | undefined, waits = 0; ; waits++) {
      const id = this.#entries.idOf(key, request);
      const fresh = this.#stored(id, request, "HIT");
      if (fresh) return fresh;
      if (headerOf(request, "range") !== undefined) return marked("BYPASS", await origin(request, peer));
      const fill = this.#fills.get(id);
      const stale = staleWhileUpdating || (staleOnError && waitedFor?.fill.failed);
      const old = stale ? this.#stored(id, request, "STALE") : undefined;
      if (old && !fill && !waitedFor) this.#refresh(id, key, request, peer);
      if (old) return old;
      // What a fill could not store is not for sharing, so those who waited for it ask side by side.
      if (!fill || waitedFor?.id === id || waits === 2) return this.#miss(id, key, request, peer);
      await new Promise((resolve) => onAbort(fill.over, resolve));
      waitedFor = { id, fill };
    }
  }

  /** Takes a URL or a path. One that ends in `*` is a prefix. */
  purge(target = "*"): number {
    const isPrefix = target.endsWith("*");
    const isPath = target.startsWith("/") || target === "*";
    const spelt = isPrefix ? target.slice(0, -1) : target;
    const wanted = new URL(isPath ? `http://any${spelt}` : spelt).href.slice(
      isPath ? "http://any".length : 0,
    );
    const matches = (url: string): boolean => {
      const part = isPath ? url.slice(url.indexOf("/", "https://".length)) : url;
      return isPrefix ? part.startsWith(wanted) : part === wanted;
    };
    for (const fill of this.#running) fill.purged ||= matches(fill.url);
    return this.#entries.purge(matches);
  }

  #stored(id: string, request: PlainRequest, verdict: "HIT" | "STALE"): PlainResponse | undefined {
    const entry = this.#entries.get(id);
    if (!entry || (headerOf(request, "range") !== undefined && wasCompressedOnTheFly(entry)))
      return undefined;
    const grace = verdict === "STALE" && entry.mayGoStale ? this.#settings.maxStale : 0;
    if (Date.now() >= entry.freshUntil + grace) return undefined;
    const content = entry.body.open();
    if (!content) return void this.#entries.delete(id);
    const age = String(Math.max(Math.floor((Date.now() - entry.createdAt) / 1000), 0));
    return marked(
      verdict,
      replay(request, { ...entry, rawHeaders: [...entry.rawHeaders, "age", age] }, content),
    );
  }

  async #miss(id: string, key: string, request: PlainRequest, peer: Peer): Promise<PlainResponse> {
    const fallBack = (): PlainResponse | undefined =>
      this.#settings.staleOnError ? this.#stored(id, request, "STALE") : undefined;
    try {
      const response = await this.#fill(id, key, request, peer);
      const old = response.status >= 500 ? fallBack() : undefined;
      if (old) discard(response);
      return old ?? marked("MISS", response);
    } catch (error) {
      if (error instanceof RequestError) throw error;
      const old = fallBack();
      const wasCut = error instanceof PostwireError && (error.code === "CUT_OFF" || error.code === "TIMEOUT");
      if (!old && !wasCut) throw error;
      peer.log(`The cache could not be filled: ${wasCut ? error.message : inspect(error)}`);
      return old ?? marked("MISS", statusResponse(502));
    }
  }

  #refresh(id: string, key: string, request: PlainRequest, peer: Peer): void {
    const nobody = { ...request, signal: () => AbortSignal.abort() };
    this.#fill(id, key, nobody, peer).then(discard, (error) =>
      peer.log(`The cache could not be filled: ${inspect(error)}`),
    );
  }

  /** Asks the origin for the whole response, whatever part the client wants, and stores it if it may. */
  async #fill(id: string, key: string, request: PlainRequest, peer: Peer): Promise<PlainResponse> {
    const ending = new AbortController();
    const fill: Fill = { id, key, url: request.url.href, over: ending.signal, failed: true, purged: false };
    const end = (): void => {
      if (this.#fills.get(id) === fill) this.#fills.delete(id);
      ending.abort("over");
    };
    if (!this.#fills.has(id)) this.#fills.set(id, fill);
    this.#running.add(fill);

    // Other requests may be waiting for this fill, so it goes on if its own client leaves, until `fillTimeout`.
    const controller = new AbortController();
    const timer = startTimer(this.#settings.fillTimeout, () => {
      end();
      onAbort(request.signal(), (reason) => controller.abort(reason));
    });
    try {
      const rawHeaders = keepHeaders(request.rawHeaders, (name) => !isCondition(name));
      const whole = { ...request, method: "GET", rawHeaders, signal: () => controller.signal };
      const response = await this.#keep(await this.#settings.origin(whole, peer), fill, request, peer);
      fill.failed = response.status >= 500;
      return response;
    } finally {
      clearTimeout(timer);
      this.#running.delete(fill);
      end();
    }
  }

  async #keep(
    response: PlainResponse,
    fill: Fill,
    request: PlainRequest,
    peer: Peer,
  ): Promise<PlainResponse> {
    const { id, key } = fill;
    const { valid, store, maxEntryBytes } = this.#settings;
    const lifetime = freshness(response, valid);
    if (lifetime === 0 || Number(headerOf(response, "content-length")) > maxEntryBytes) {
      // The origin has moved on, so the old entry is not to be served in its place.
      if (response.status < 500) this.#entries.delete(id);
      return response;
    }
    const cannotStore = (error: unknown): void =>
      peer.log(`The cache could not store a response: ${(error as Error).message}`);
    let draft: Draft;
    try {
      draft = store.draft();
    } catch (error) {
      cannotStore(error);
      return response;
    }
    const limits = { maxBytes: maxEntryBytes, late: fill.over, onError: cannotStore };
    const unstored = await receive(InChannel.from(response.body ?? ""), draft, limits);
    if (unstored) {
      this.#entries.delete(id);
      return { ...response, body: unstored };
    }

    const vary = varyOf(response);
    const description: Description = {
      key,
      url: fill.url,
      vary,
      variant: variantOf(request, vary),
      status: response.status,
      rawHeaders: keepHeaders(response.rawHeaders, (name) => !NOT_STORED.has(name)),
      createdAt: Date.now() - ageOf(response) * 1000,
      freshUntil: Date.now() + Math.min(lifetime, Number.MAX_SAFE_INTEGER / 2),
      mayGoStale: mayGoStale(response),
      rules: rulesText(this.#settings.rules),
    };
    const body = await draft.keep(description).catch(cannotStore);
    if (!body) return replay(request, description, draft.abandon());
    const content = body.open();
    if (fill.purged) body.remove();
    else this.#entries.add({ ...description, body });
    return content ? replay(request, description, content) : this.#settings.origin(request, peer);
  }
}

/** Whether the answer may be for this caller alone. Apache withholds `Authorization`, and names the user instead. */
function isPersonal(request: PlainRequest, peer: Peer): boolean {
  if ((request.method !== "GET" && request.method !== "HEAD") || request.body) return true;
  if (overridingMethods(request).length > 0) return true;
  return headerOf(request, "authorization") !== undefined || Boolean(peer.outer?.params.get("REMOTE_USER"));
}

/** The origin counts a range in the plain bytes, so a part of such a copy would not fit the parts that it gives. */
function wasCompressedOnTheFly(entry: Entry): boolean {
  return headerOf(entry, "content-encoding") !== undefined && headerOf(entry, "accept-ranges") === undefined;
}

function replay(request: PlainRequest, { status, rawHeaders }: Description, content: Content): PlainResponse {
  if (status === 200) return answerWith(request, rawHeaders, content);
  const body = content.read(0, content.size);
  return { status, rawHeaders: [...rawHeaders, "content-length", String(content.size)], body };
}

function marked(verdict: Verdict, response: PlainResponse): PlainResponse {
  const rawHeaders = [...keepHeaders(response.rawHeaders, (name) => name !== "x-cache"), "x-cache", verdict];
  return { ...response, rawHeaders };
}
