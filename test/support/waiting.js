import { vi } from "vitest";

// Vitest would give up after a second, which a busy machine can need for anything.
const PATIENTLY = { timeout: 50_000, interval: 20 };

/** Repeats a check until it stops throwing, and gives its result. */
export const eventually = (check) => vi.waitFor(check, PATIENTLY);

/** Repeats a check until its result is truthy. */
export const until = (check) => vi.waitUntil(check, PATIENTLY);
