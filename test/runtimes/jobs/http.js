import { deepEqual, equal, ok, rejects } from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { Pipeline } from "@postwire/http";

const LARGE = Buffer.alloc(3_000_000, "large");
const hashOf = (bytes) => createHash("sha256").update(bytes).digest("hex");

export function stepsFor({ url, tlsUrl, ca }) {
  const withPipeline = (options, step) => async () => {
    const pipeline = new Pipeline({ baseUrl: tlsUrl, ca, proxy: false, timeout: 30_000, ...options });
    await step(pipeline);
    // It is left open, since idle connections must not keep the process alive.
  };
  const exchanges = async (pipeline) => {
    const paths = Array.from({ length: 100 }, (_, index) => `/${index}`);
    deepEqual(await Promise.all(paths.map(async (path) => (await pipeline.get(path)).text())), paths);
    const posted = await pipeline.post("hash", { json: { a: "é" } });
    deepEqual([posted.protocol, await posted.text()], ["HTTP/1.1", hashOf('{"a":"é"}')]);
    equal(
      await (await pipeline.put("hash", { body: Readable.from([LARGE]), expect: true })).text(),
      hashOf(LARGE),
    );
    await pipeline.get("gzip", { storage: { file: "download" } });
    ok(readFileSync("download").equals(LARGE));
    await rejects(pipeline.get("cut"), { code: "CUT_OFF" });
  };
  return {
    "HTTP/1.1": withPipeline({ baseUrl: url }, exchanges),
    "HTTP/1.1 over TLS, though HTTP/2 is allowed": withPipeline({ http2: true }, exchanges),
    "what cannot be sent": withPipeline({}, async (pipeline) => {
      await rejects(pipeline.get("", { http2: "prior-knowledge" }), /on Bun or Deno/);
      await rejects(pipeline.request("OPTIONS", "", { target: "*" }), /on Bun or Deno/);
    }),
    "a stream, a login, a redirect and a cookie": withPipeline({ cookies: true }, async (pipeline) => {
      const options = { body: Readable.from([LARGE]), auth: { user: "me", password: "secret" } };
      equal(await (await pipeline.put("private", options)).text(), hashOf(LARGE));
      equal(await (await pipeline.get("moved")).text(), "id=1");
    }),
    "an early answer": withPipeline({ baseUrl: url }, async (pipeline) => {
      await pipeline.put("early", { body: () => Array(10).fill(LARGE) });
      equal(await (await pipeline.get("early-count")).text(), String(10 * LARGE.length));
    }),
    "a resumed download": withPipeline({}, async (pipeline) => {
      await pipeline.get("large", { storage: { file: "resumed", resume: true } });
      ok(readFileSync("resumed").equals(LARGE));
    }),
    fetch: withPipeline({}, async ({ fetch }) => {
      const response = await fetch("large", { headers: { "keep-alive": "timeout=5" } });
      deepEqual([response.url, (await response.arrayBuffer()).byteLength], [`${tlsUrl}/large`, LARGE.length]);
      equal(
        await (await fetch("hash", { method: "POST", body: new Uint8Array(3) })).text(),
        hashOf(new Uint8Array(3)),
      );
      equal(
        await (
          await fetch("hash", { method: "POST", body: new Blob(["a"]).stream(), duplex: "half" })
        ).text(),
        hashOf("a"),
      );
    }),
    events: withPipeline({}, async (pipeline) => {
      equal((await pipeline.events("events", { reconnect: "never" }).next()).value.data, "hello");
    }),
    "the checks of a certificate": withPipeline({ ca: undefined }, async (pipeline) => {
      await rejects(pipeline.get(""), { code: "TLS_UNTRUSTED" });
      await rejects(pipeline.get("", { ca, servername: "other.test" }), { code: "TLS_WRONG_NAME" });
      await rejects(pipeline.get("", { pin: "0".repeat(64) }), { code: "TLS_WRONG_PIN" });
    }),
  };
}
