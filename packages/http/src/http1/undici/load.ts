import type { Client } from "undici";

/**
 * The first copy of undici to load puts its dispatcher behind Node's `fetch`, for the whole process.
 * Naming `Response` loads Node's own copy, which thus comes first. A dispatcher that the program has set stays.
 * Keeping the place empty instead would break a program that uses this copy of undici itself.
 */
export async function loadUndiciClient(): Promise<typeof Client> {
  Reflect.get(globalThis, "Response");
  // Bun puts a stub of its own behind the bare name.
  return (await import("undici/index.js")).Client;
}
