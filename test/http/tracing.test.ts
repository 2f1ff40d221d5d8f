import { AsyncLocalStorage } from "node:async_hooks";
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import { SpanStatusCode } from "@opentelemetry/api";
import { UndiciInstrumentation } from "@opentelemetry/instrumentation-undici";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { afterAll, beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { eventually } from "../support/waiting.js";
import { testPipeline } from "./scripted.js";

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
const instrumentation = new UndiciInstrumentation();
const tracer = provider.getTracer("test");
beforeEach(() => exporter.reset());
afterAll(() => instrumentation.disable());

const PATHS = Array.from({ length: 12 }, (_, index) => `/${index}`);

describe.each([
  ["undici", http, {}],
  ["node:http", http, { headers: { "Keep-Alive": "so that node:http sends it" } }],
  ["HTTP/2", http2, { http2: "prior-knowledge" }],
])("over %s, with calls that wait for one connection", (_wire, module, options) => {
  async function setUp(more) {
    const server = module.createServer((request, response) => {
      if (request.url === "/cut") response.destroy();
      else if (request.url.startsWith("/moved"))
        response.writeHead(302, { location: request.url.slice(6) }).end();
      else response.end(request.headers.traceparent);
    });
    await once(server.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => void server.close());
    const baseUrl = `http://127.0.0.1:${server.address().port}`;
    return testPipeline({ ...options, ...more, baseUrl, connections: 1, streams: 3 });
  }

  test("OpenTelemetry gives each call a span under its own parent, and tells the server", async () => {
    const pipeline = await setUp();
    const traced = (path) =>
      tracer.startActiveSpan(path, async (parent) => ({
        parent: parent.spanContext(),
        header: await (await pipeline.get(path)).text(),
      }));
    const calls = await Promise.all(PATHS.map(traced));
    const spans = exporter.getFinishedSpans();
    expect(spans.map(({ attributes }) => attributes["url.path"]).sort()).toEqual(PATHS.toSorted());
    for (const span of spans) {
      const { parent, header } = calls[PATHS.indexOf(span.attributes["url.path"])];
      expect([span.parentSpanContext.spanId, span.attributes["http.response.status_code"], header]).toEqual([
        parent.spanId,
        200,
        `00-${parent.traceId}-${span.spanContext().spanId}-01`,
      ]);
    }
  });

  test("the span of a call that is cut ends with an error", async () => {
    await expect((await setUp()).post("/cut")).rejects.toMatchObject({ code: "CUT_OFF" });
    const codes = () => exporter.getFinishedSpans().map(({ status }) => status.code);
    await eventually(() => expect(codes()).toEqual([SpanStatusCode.ERROR]));
  });

  test("events and callbacks run in the caller's context, after a redirect too", async () => {
    const storage = new AsyncLocalStorage();
    const seen = [];
    const note = (path) => seen.push([storage.getStore(), path.replace("/moved", "")]) > 0;
    const ofCall = ({ call }) => note(call.url);
    const listeners = {
      "undici:request:create": ({ request }) => note(request.path),
      "postwire:http:request": ofCall,
      "postwire:http:response": ofCall,
      "postwire:http:done": ofCall,
    };
    for (const [name, listener] of Object.entries(listeners)) {
      subscribe(name, listener);
      onTestFinished(() => void unsubscribe(name, listener));
    }
    const pipeline = await setUp({ onProgress: ofCall, redirect: (call) => note(call.url) });
    await Promise.all(PATHS.map((path) => storage.run(path, () => pipeline.get(`/moved${path}`))));
    expect(seen.filter(([context, path]) => context !== path)).toEqual([]);
    expect(seen).toHaveLength(PATHS.length * 9);
  });
});
