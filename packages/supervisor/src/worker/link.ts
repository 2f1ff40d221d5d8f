import type { Level } from "../logs/levels.ts";

export type MessageListener = (text: string) => unknown;

/** Is told that its worker is leaving. `finished` resolves when the worker's last connection has closed. */
export type DrainListener = (drain: { finished: Promise<void> }) => unknown;

/**
 * What a worker offers its application. The application may have loaded another copy of this package than the worker
 * did, or another version, so the link is found by a global symbol, and may only ever gain methods.
 */
export interface Link {
  log(level: Level, channel: string, text: string): void;
  listen(listener: MessageListener): () => void;
  lock(name: string, timeout: number, signal: AbortSignal | undefined): Promise<void>;
  unlock(name: string): void;
  /** Absent in a worker of an earlier version. */
  onDrain?(listener: DrainListener): () => void;
}

const KEY = Symbol.for("postwire.worker");

export function currentLink(): Link | undefined {
  return (globalThis as Record<symbol, Link | undefined>)[KEY];
}

export function publishLink(link: Link): void {
  Object.defineProperty(globalThis, KEY, { value: link });
}
