import type { PlainRequest } from "@postwire/fastcgi";
import { LRUCache } from "lru-cache";
import { variantOf } from "./policy.ts";
import type { Entry } from "./store.ts";

/** Counted for each entry besides its body and its texts, so that tiny ones are bounded too. */
const OVERHEAD_BYTES = 512;

/** The index of what is stored. When it is full, the entries that were used longest ago go. */
export class Entries {
  readonly #byVariant: LRUCache<string, Entry>;
  /** For each key, what its newest response varies by, and how many entries it has. */
  readonly #keys = new Map<string, { vary: readonly string[]; count: number }>();

  constructor(maxBytes: number) {
    this.#byVariant = new LRUCache({
      maxSize: Math.min(Math.max(Math.floor(maxBytes), 1), Number.MAX_SAFE_INTEGER),
      sizeCalculation: ({ body, url, rawHeaders }, id) =>
        body.size + OVERHEAD_BYTES + id.length + url.length + rawHeaders.join("").length,
      dispose: (entry) => this.#forget(entry),
    });
  }

  /** Names the entry that would answer a request, whether or not there is one. */
  idOf(key: string, request: PlainRequest): string {
    return idOf(key, variantOf(request, this.#keys.get(key)?.vary ?? []));
  }

  get(id: string): Entry | undefined {
    return this.#byVariant.get(id);
  }

  add(entry: Entry): void {
    const id = idOf(entry.key, entry.variant);
    this.#byVariant.delete(id);
    this.#keys.set(entry.key, { vary: entry.vary, count: (this.#keys.get(entry.key)?.count ?? 0) + 1 });
    // One that is too large for the whole cache is not taken, and is not disposed of either.
    if (!this.#byVariant.set(id, entry).has(id)) this.#forget(entry);
  }

  delete(id: string): void {
    this.#byVariant.delete(id);
  }

  /** Gives how many were removed. */
  purge(matches: (url: string) => boolean): number {
    const doomed = [...this.#byVariant].filter(([, entry]) => matches(entry.url));
    for (const [id] of doomed) this.#byVariant.delete(id);
    return doomed.length;
  }

  #forget(entry: Entry): void {
    entry.body.remove();
    const known = this.#keys.get(entry.key);
    if (known && --known.count === 0) this.#keys.delete(entry.key);
  }
}

function idOf(key: string, variant: string): string {
  return `${variant}\n${key}`;
}
