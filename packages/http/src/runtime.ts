/**
 * On Bun and Deno undici sends everything, so there is no HTTP/2, `Expect`, `Keep-Alive` or `OPTIONS *`.
 * - Bun 1.3's `node:http` ignores the socket that it is given, and would connect past any proxy or check of a
 *   certificate. Its `node:http2` takes a stream that was reset for a whole response.
 * - Deno 2.8's `node:http` stalls on a TLS socket that it is given, and its `node:http2` repeats data.
 */
export const IS_NODE: boolean = process.versions.bun === undefined && process.versions.deno === undefined;
