// What a shared cache may store, and for how long (RFC 9111, sections 3 and 4.2).
import { headerOf, type PlainRequest, type PlainResponse } from "@postwire/fastcgi";
import { httpDate } from "../http-date.ts";

type Head = Pick<PlainResponse, "rawHeaders">;

/** A partial or empty answer is not the resource, and an error of the server's should not outlive it. */
const STORABLE = new Set([200, 203, 300, 301, 302, 307, 308, 404, 410]);

/** How many more milliseconds a response is fresh, or 0 if it must not be stored. `valid` is by status. */
export function freshness(response: PlainResponse, valid: ReadonlyMap<number, number>): number {
  const refused =
    (!STORABLE.has(response.status) && !valid.has(response.status)) ||
    isForOneClient(response) ||
    directivesOf(response).has("no-cache") ||
    headerOf(response, "set-cookie") !== undefined ||
    /^text\/event-stream/i.test(headerOf(response, "content-type") ?? "");
  if (refused) return 0;
  const lifetime = statedLifetime(response, Date.now()) ?? valid.get(response.status) ?? 0;
  return Math.max(lifetime - ageOf(response) * 1000, 0);
}

/** Whether a response says that it must not be given to another request. */
export function isForOneClient(response: Head): boolean {
  const directives = directivesOf(response);
  return directives.has("private") || directives.has("no-store") || varyOf(response).includes("*");
}

/** The lifetime in milliseconds that a response gives itself, if it does. One that cannot be read is 0. */
export function statedLifetime(response: Head, receivedAt: number): number | undefined {
  const directives = directivesOf(response);
  const seconds = directives.get("s-maxage") ?? directives.get("max-age");
  if (seconds !== undefined) return /^\d+$/.test(seconds) ? Number(seconds) * 1000 : 0;
  const expires = headerOf(response, "expires");
  if (expires === undefined) return undefined;
  // Both dates are by the application's clock, which need not agree with ours.
  return httpDate(expires) - (httpDate(headerOf(response, "date")) || receivedAt) || 0;
}

/** Whether a response lets itself be served after its time. */
export function mayGoStale(response: PlainResponse): boolean {
  const directives = directivesOf(response);
  return !directives.has("must-revalidate") && !directives.has("proxy-revalidate");
}

/** The names in `Vary`, in lower case. */
export function varyOf(response: Head): string[] {
  return (
    headerOf(response, "vary")
      ?.toLowerCase()
      .match(/[^\s,]+/g) ?? []
  ).toSorted();
}

/** The values that a request has for the headers that a response varies by. */
export function variantOf(request: PlainRequest, vary: readonly string[]): string {
  return vary.length === 0 ? "" : JSON.stringify(vary.map((name) => [name, headerOf(request, name) ?? null]));
}

/** In seconds. Of several, the first counts. */
export function ageOf(response: PlainResponse): number {
  return Math.min(Math.max(Number.parseInt(headerOf(response, "age") ?? "", 10), 0), 2 ** 31) || 0;
}

function directivesOf(response: Head): Map<string, string> {
  const found = (headerOf(response, "cache-control") ?? "")
    .toLowerCase()
    .matchAll(/([\w-]+)(?:="?([^",\s]*))?/g);
  return new Map(Array.from(found, ([, name = "", value = ""]) => [name, value]));
}
