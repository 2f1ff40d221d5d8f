import { cpSync, readdirSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { cache } from "@postwire/web";
import { afterEach, describe, expect, test, vi } from "vitest";
import { testFolder } from "../support/test-folder.js";
import { latch } from "../support/web-client.js";

afterEach(() => vi.useRealTimers());
const later = (milliseconds) => vi.setSystemTime(Date.now() + milliseconds);

/** The origin answers with the number of its call, unless `answer` gives something else. `get` gives "VERDICT body". */
function open(options, answer = () => {}) {
  let calls = 0;
  const origin = async (request) => {
    const nth = ++calls;
    const given = await answer(request, nth);
    return given instanceof Response ? given : new Response(String(nth), given);
  };
  const handler = cache(origin, { valid: 5000, ...options });
  const get = async (path = "/", init = {}, context = {}) => {
    const response = await handler(new Request(`http://a${path}`, init), context);
    return `${response.headers.get("x-cache") ?? response.status} ${await response.text()}`;
  };
  const each = async (...requests) => {
    const answers = [];
    for (const request of requests) answers.push(await get(...[request].flat()));
    return answers.join(", ");
  };
  return { handler, get, each, calls: () => calls };
}

describe.each(["memory", "disk"])("in %s", (where) => {
  const openHere = (options, answer) =>
    open({ dir: where === "disk" ? testFolder() : undefined, ...options }, answer);

  test("a response is served until it expires, with its age, validators and ranges", async () => {
    const { get, each, handler } = openHere({}, () => new Response("abc", { headers: { etag: '"e"' } }));
    const conditional = ["/", { headers: { "if-none-match": '"e"' } }];
    const part = ["/", { headers: { range: "bytes=1-" } }];
    expect(await each(conditional, "/", part, ["/", { method: "HEAD" }], "/?q")).toBe(
      "MISS , HIT abc, HIT bc, HIT , MISS abc",
    );
    later(3000);
    expect((await handler(new Request("http://a/"))).headers.get("age")).toMatch(/^[34]$/);
    later(2000);
    expect(await get()).toBe("MISS abc");
  });

  test("many waiters share one fill, even if its own client leaves", async () => {
    const go = latch();
    const { get, calls } = openHere({ fillTimeout: 0 }, (request) =>
      go.then(() => request.signal.throwIfAborted()),
    );
    const answers = Promise.all([
      get("/", { signal: AbortSignal.abort() }),
      ...Array.from({ length: 20 }, () => get()),
    ]);
    await expect.poll(calls).toBe(1);
    go.resolve();
    expect(await answers).toEqual(["MISS 1", ...Array(20).fill("HIT 1")]);
  });

  test("it is bounded, and a larger body passes through whole", async () => {
    const body = ({ url }) =>
      new Response(new Blob(Array(url.endsWith("big") ? 5 : 1).fill("x".repeat(40_000))).stream());
    const { each, get } = openHere({ maxBytes: 100_000, maxEntryBytes: 90_000 }, body);
    expect((await each("/a", "/b", "/a", "/c", "/a", "/b")).replace(/ x+/g, "")).toBe(
      "MISS, MISS, HIT, MISS, HIT, MISS",
    );
    for (const _ of [1, 2]) expect(await get("/big")).toBe(`MISS ${"x".repeat(200_000)}`);
  });

  test("a slow body is passed on whole, and is not stored", async () => {
    const body = async function* () {
      yield Buffer.from("a");
      await new Promise((resolve) => setTimeout(resolve, 60));
      yield Buffer.from("b");
    };
    expect(await openHere({ fillTimeout: 20 }, () => new Response(body())).each("/", "/")).toBe(
      "MISS ab, MISS ab",
    );
  });
});

test.each([
  [{ "set-cookie": "a=1" }],
  [{ "cache-control": "max-age=9, Private" }],
  [{ "cache-control": "no-store" }],
  [{ "cache-control": "max-age=9, s-maxage=0" }],
  [{ expires: "0" }],
  [{ vary: "*" }],
])("a response with %j is not stored, nor given to those who waited", async (headers) => {
  const { get } = open({}, () => ({ headers }));
  expect((await Promise.all([get(), get(), get()])).sort()).toEqual(["MISS 1", "MISS 2", "MISS 3"]);
});

test("what was made for a user, a POST or a bypass is neither stored nor served from the cache", async () => {
  const { each } = open({ bypass: ["cookie:nocache", "query:nocache"], key: [] });
  const personal = [
    ["/", { headers: { authorization: "Basic eDp5" } }],
    ["/", {}, { params: new Map([["REMOTE_USER", "ada"]]) }],
    ["/", { method: "POST" }],
    ["/", { headers: { cookie: "a=1; nocache=1" } }],
    "/?nocache",
  ];
  expect(await each(...personal, "/", ...personal, "/?other")).toMatch(
    /^(BYPASS \d, ){5}MISS 6, (BYPASS \d+, ){5}HIT 6$/,
  );
});

test("Vary and the key tell requests apart, also among waiters", async () => {
  const { get, each, calls } = open(
    { key: ["cookie:lang"] },
    ({ headers }) => new Response(headers.get("x-a"), { headers: { vary: "X-A" } }),
  );
  const answers = await Promise.all([..."abab"].map((value) => get("/", { headers: { "x-a": value } })));
  expect([answers.map((answer) => answer.at(-1)).join(""), calls()]).toEqual(["abab", 2]);
  const cookies = ["lang=de", "lang=de; b=1", "lang=fr"].map((cookie) => [
    "/",
    { headers: { cookie, "x-a": "a" } },
  ]);
  expect(await each(...cookies)).toBe("MISS a, HIT a, MISS a");
  expect(
    await open({ key: () => "one", bypass: ({ url }) => url.endsWith("c") }).each("/a", "/b", "/c"),
  ).toBe("MISS 1, HIT 1, BYPASS 2");
});

test("waiters wake when a fill fails", async () => {
  const { get } = open({ fillTimeout: 0 }, (_, nth) =>
    nth === 1 ? Promise.reject(new Error("down")) : undefined,
  );
  expect(await Promise.all([get().catch(({ message }) => message), get()])).toEqual(["down", "MISS 2"]);
});

test("a stale answer is served while one update runs", async () => {
  const go = latch();
  const { get, each, calls } = open({ staleWhile: ["updating"] }, (_, nth) => (nth === 2 ? go : undefined));
  await get();
  later(6000);
  expect([await each("/", "/"), calls()]).toEqual(["STALE 1, STALE 1", 2]);
  go.resolve();
  await expect.poll(get).toBe("HIT 2");
});

test("a stale answer is served on failure, up to maxStale", async () => {
  const fail = (_, nth) =>
    nth === 2 ? Promise.reject(new Error("down")) : { status: nth === 1 ? 200 : 503 };
  const { get, each } = open({ staleWhile: ["error"], maxStale: 60_000 }, fail);
  await get();
  later(6000);
  expect(await each("/", "/")).toBe("STALE 1, STALE 1");
  later(60_000);
  expect(await get()).toBe("MISS 4");
});

test("purge takes a URL, a prefix or the method PURGE, and also a fill under way", async () => {
  const go = latch();
  const { handler, get, each, calls } = open({ purgeFrom: ["::1"] }, (_, nth) =>
    nth === 5 ? go : undefined,
  );
  await each("/a", "/n/1", "/n/2?x", "/é");
  expect([await handler.purge("http://b/a"), await handler.purge("/n/*"), await handler.purge("/é")]).toEqual(
    [0, 2, 1],
  );
  const purge = (remoteAddress) => ["/a", { method: "PURGE" }, { remoteAddress }];
  expect(await each(purge("::2"), "/a", purge("::1"))).toBe("403 Forbidden\n, HIT 1, 200 OK\n");
  const filling = get("/a");
  await expect.poll(calls).toBe(5);
  await handler.purge();
  go.resolve();
  expect([await filling, await get("/a")]).toEqual(["MISS 5", "MISS 6"]);
});

test("entries on disk outlive the process, and other files are neither served nor removed", async () => {
  const dir = testFolder();
  await open({ dir }).get("/damaged");
  truncateSync(`${dir}/${readdirSync(dir)[0]}`, 20);
  await open({ dir }).get("/new");
  cpSync(`${import.meta.dirname}/fixtures/cache-1`, dir, { recursive: true });
  writeFileSync(`${dir}/notes.txt`, "mine");
  const { each, handler } = open({ dir });
  expect(await each("/kept", "/new", "/damaged")).toBe("HIT stored by version 1, HIT 1, MISS 1");
  expect([
    await handler.purge("/new"),
    readdirSync(dir).length,
    readdirSync(dir).includes("notes.txt"),
  ]).toEqual([1, 4, true]);
  rmSync(dir, { recursive: true });
  expect(await each("/kept")).toBe("MISS 2");
});
