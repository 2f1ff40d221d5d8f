import type { Content } from "../conditional.ts";

/** All of a stored response but its body. */
export interface Description {
  /** The key of the request, before `Vary`. */
  key: string;
  url: string;
  /** The names in `Vary`, and the values that the request had for them. */
  vary: string[];
  variant: string;
  status: number;
  rawHeaders: string[];
  /** Times since 1970, in milliseconds. */
  createdAt: number;
  freshUntil: number;
  mayGoStale: boolean;
  /** The `key` and `bypass` under which it was stored. The first release did not record them. */
  rules?: string;
}

/** The stored body of a response. */
export interface Body {
  readonly size: number;
  /** `undefined` if it has been removed from outside. */
  open(): Content | undefined;
  remove(): void;
}

/** A stored response. */
export interface Entry extends Description {
  body: Body;
}

/** A body that is being received. Call `keep`, `abandon` or both, in that order. */
export interface Draft {
  readonly size: number;
  /** If it throws, the chunk was not added. */
  write(chunk: Buffer): void;
  keep(description: Description): Promise<Body>;
  /** Gives up storing, and gives what was written. */
  abandon(): Content;
}

/** Where bodies are kept. */
export interface Store {
  /** What an earlier run left, the oldest first. */
  load(): Promise<Entry[]>;
  draft(): Draft;
}

/** Keeps bodies in memory. */
export const memoryStore: Store = {
  load: async () => [],
  draft() {
    const chunks: Buffer[] = [];
    let size = 0;
    const content = (): Content => {
      // A small Buffer from Node's pool would keep the whole pool alive.
      const bytes = Buffer.allocUnsafeSlow(size);
      chunks.reduce((at, chunk) => at + chunk.copy(bytes, at), 0);
      chunks.length = 0;
      return { size, read: (start, end) => bytes.subarray(start, end), close() {} };
    };
    return {
      get size() {
        return size;
      },
      write(chunk) {
        chunks.push(chunk);
        size += chunk.length;
      },
      async keep() {
        const kept = content();
        return { size, open: () => kept, remove() {} };
      },
      abandon: content,
    };
  },
};
