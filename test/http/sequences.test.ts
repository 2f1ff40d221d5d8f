import { describe, expect, test } from "vitest";
import { everySplit } from "../support/splits.js";
import { eventually } from "../support/waiting.js";
import { reply, scripted, testPipeline } from "./scripted.js";

/** What a loop is given, and then the code of its error, if it ends in one. */
async function collect(items, read = (item) => item) {
  const seen = [];
  try {
    for await (const item of items) seen.push(await read(item));
  } catch (error) {
    seen.push(error.code);
  }
  return seen;
}

describe("pages", () => {
  const page = (body, next) => reply(200, body, { Link: next && `<${next}>; rel="next"` });
  const texts = (pages) => collect(pages, (response) => response.text());

  test("follows relative links, adds the query once, and asks for no page before it is wanted", async () => {
    const links = { "/v1/list?q=1": "?q=1&page=2", "/v1/list?q=1&page=2": "../last" };
    const server = await scripted(({ target }) => page(target, links[target]));
    const api = testPipeline({ baseUrl: `${server.url}/v1` });
    expect(await texts(api.pages("list", { query: { q: 1 } }))).toEqual([...Object.keys(links), "/last"]);
    for await (const _ of api.pages("list?q=1")) break;
    expect(server.requests).toHaveLength(4);
  });

  test("takes the next page from a function, which can read the body again", async () => {
    const server = await scripted(({ target }) =>
      page(target === "/" ? '{"next":"?c=é"}' : "{}", "/ignored"),
    );
    const next = async (response) => (await response.json()).next;
    expect(await texts(testPipeline().pages(server.url, { next, method: "POST", json: 1 }))).toHaveLength(2);
    expect(server.requests.map(({ method, target, body }) => `${method} ${target} ${body}`)).toEqual([
      "POST / 1",
      "POST /?c=%C3%A9 1",
    ]);
  });

  test.each([
    ["a link", (to) => page("", to), {}],
    ["a redirect and then a link", (to) => reply(302, "", { Location: to }), {}],
    ["a function", (to) => page(to), { next: (response) => response.text() }],
  ])("takes no credential to another origin, by %s", async (_name, leadTo, options) => {
    const other = await scripted(({ target }) =>
      target === "/" ? page("/2", "/2") : page(`${home.url}/back`, `${home.url}/back`),
    );
    const home = await scripted(({ target }) =>
      target === "/" ? leadTo(other.url.replace("//", "//planted:x@")) : page(""),
    );
    const hooks = { beforeRequest: [(call) => call.headers.set("x-signature", "secret")] };
    const api = testPipeline({ headers: { "x-key": "secret" }, hooks });
    await texts(
      api.pages(home.url, { ...options, headers: { cookie: "a=secret" }, auth: { token: "secret" } }),
    );
    const secrets = ({ requests }) =>
      requests.map(({ fields }) => fields.filter((field) => /secret|authorization/.test(field)).length);
    expect([secrets(home), secrets(other)]).toEqual([
      [4, 4],
      [0, 0],
    ]);
  });

  test("keeps the login of its URL for the later pages", async () => {
    const server = await scripted(({ target, headers }) =>
      headers.authorization
        ? page(target, target === "/" ? "/2" : undefined)
        : reply(401, "", { "WWW-Authenticate": "Basic" }),
    );
    expect(await texts(testPipeline().pages(server.url.replace("//", "//me:secret@")))).toEqual(["/", "/2"]);
  });

  test.each([
    ["fails", reply(500), ["HTTP_STATUS"]],
    ["is a redirect that leads nowhere", reply(302), ["HTTP_STATUS"]],
    ["links back", page("2", "/"), ["2", "HTTP_BAD_RESPONSE"]],
    ["links to a file", page("2", "file:///list"), ["2", "HTTP_BAD_RESPONSE"]],
    ["is not the last within maxPages", page("2", "/3"), ["2", "TOO_LARGE"]],
    ["is the last within maxPages", page("2"), ["2"]],
  ])("where the second page %s", async (_name, second, expected) => {
    const server = await scripted(({ target }) => (target === "/" ? page("1", "/2") : second));
    expect(await texts(testPipeline().pages(server.url, { maxPages: 2 }))).toEqual(["1", ...expected]);
  });
});

describe("events", () => {
  const TYPE = { "Content-Type": "text/event-stream; charset=utf-8" };
  const stream = (text) => reply(200, text, TYPE);
  const cut = (text) => (socket) => void socket.end(reply(200, text, { ...TYPE, "Content-Length": 9999 }));
  const open = (text) => reply(200, text, { ...TYPE, "Content-Length": 9999 });

  /** Gives each request the next answer, and 204 after the last. */
  async function setUp(answers, options) {
    const server = await scripted(({ socket }) => {
      const answer = answers[server.requests.length - 1] ?? reply(204);
      return typeof answer === "function" ? answer(socket) : answer;
    });
    const api = testPipeline({ baseUrl: server.url, retryDelay: 1 });
    return { server, api, events: api.events("", options) };
  }
  const dataOf = (events) => collect(events, ({ data }) => data);

  test("are read by the standard's rules, wherever the chunks split", async () => {
    const text =
      "\ufeffevent: add\r\nid: 1\r\ndata: é\r\ndata:  b\r\n\r\n: note\n\ndata\n\ndata:c\r\rdata: cut";
    for (const chunks of everySplit(Buffer.from(text))) {
      const source = {
        pull: (controller) =>
          new Promise(setImmediate).then(() =>
            chunks.length > 0 ? controller.enqueue(chunks.shift()) : controller.close(),
          ),
      };
      const api = testPipeline({ mock: () => new Response(new ReadableStream(source), { headers: TYPE }) });
      expect(await collect(api.events("http://127.0.0.1:1", { reconnect: "never" }))).toEqual([
        { event: "add", data: "é\n b", id: "1" },
        { event: "message", data: "", id: "1" },
        { event: "message", data: "c", id: "1" },
      ]);
    }
  });

  test("go on from the last whole one after an end, a cut and an outage, until a 204", async () => {
    const answers = [
      stream("id: é\ndata: a\n\n"),
      cut("id: 2\ndata: b\n\nid: 3\ndata: half"),
      reply(503),
      stream("id:\ndata: c\n\n"),
    ];
    const { server, events } = await setUp(answers, { headers: { "Last-Event-ID": "0" } });
    expect(await dataOf(events)).toEqual(["a", "b", "c"]);
    expect(server.requests.map(({ headers }) => headers["last-event-id"])).toEqual([
      "0",
      "\xc3\xa9",
      "2",
      "2",
      undefined,
    ]);
    expect(server.requests[0].headers.accept).toBe("text/event-stream");
  });

  test.each(["\n", "\r\n", "\r"])("take an id that comes without data, with %j", async (end) => {
    const answers = ["id: 1\n\n\n", "id: 2\n\ndata: a\n\nid: 3\n\nid: 4\n"];
    const { server, events } = await setUp(answers.map((text) => stream(text.replaceAll("\n", end))));
    expect(await collect(events)).toEqual([{ event: "message", data: "a", id: "2" }]);
    expect(server.requests.map(({ headers }) => headers["last-event-id"])).toEqual([undefined, "1", "3"]);
  });

  const first = stream("data: a\n\n");
  test.each([
    ["the first answer is a 503", [reply(503)], {}, ["HTTP_STATUS"]],
    ["a later one is a 404", [first, reply(404)], {}, ["a", "HTTP_STATUS"]],
    ["the answer is a page", [reply(200, "data: a\n\n")], {}, ["HTTP_BAD_RESPONSE"]],
    [
      "an outage outlasts maxReconnects",
      [first, reply(503), reply(503)],
      { maxReconnects: 2 },
      ["a", "HTTP_STATUS"],
    ],
    [
      "an event is too large",
      [stream("data: 12345\n\ndata: 123456\n\ndata: b\n\n")],
      { maxEventBytes: 5 },
      ["12345", "TOO_LARGE"],
    ],
    ["a line never ends", [open(`data: ${"x".repeat(100)}`)], { maxEventBytes: 5 }, ["TOO_LARGE"]],
    ["the answer to a POST ends", [first], { method: "POST" }, ["a"]],
    ["the answer to a POST is cut", [cut("data: a\n\n")], { method: "POST" }, ["a", "CUT_OFF"]],
  ])("end, and are not asked for again, where %s", async (_name, answers, options, expected) => {
    const { server, events } = await setUp(answers, options);
    expect([await dataOf(events), server.requests.length]).toEqual([expected, answers.length]);
  });

  test.each(["ABORTED", "HTTP_PIPELINE_CLOSED"])(
    "end with %s during the wait that the server asked for",
    async (code) => {
      const controller = new AbortController();
      const { server, api, events } = await setUp([stream("retry: 50000\ndata: a\n\n")], {
        signal: controller.signal,
      });
      await events.next();
      setTimeout(() => (code === "ABORTED" ? controller.abort() : api.close()), 50);
      expect([await dataOf(events), server.requests.length]).toEqual([[code], 1]);
    },
  );

  test("close their connection when the loop is left", async () => {
    const { server, events } = await setUp([open("data: a\n\n")]);
    for await (const _ of events) break;
    await eventually(() => expect(server.sockets[0].destroyed).toBe(true));
  });
});
