import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { cache, gateway } from "@postwire/web";
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { noPhp, startPhp } from "../support/fastcgi-servers.js";
import { testFolder } from "../support/test-folder.js";
import { start } from "./start.js";

afterEach(() => vi.useRealTimers());

describe.skipIf(noPhp())("in front of php-fpm", () => {
  let php;
  beforeAll(async () => {
    php = await startPhp({
      "index.php": "<?php echo json_encode((object) array_map('serialize', $_GET + $_COOKIE));",
    });
  });
  afterAll(() => php?.stop());

  /** `visit("cookie", "a=1")` gives the cache's verdict, and the variables that PHP made the page from. */
  async function open(options) {
    const origin = gateway({ path: php.path, root: php.root });
    onTestFinished(() => origin.close());
    const { get } = await start(cache(origin, { valid: 60_000, key: [], ...options }));
    return async (kind, pair) => {
      const { headers, text } = await (kind === "query" ? get(`/?${pair}`) : get("/", { cookie: pair }));
      return { verdict: headers["x-cache"], variables: Object.keys(JSON.parse(text)) };
    };
  }

  test.each([
    ["cookie:DW*", "DW68700bfd", "DW68700bfd"],
    ["cookie:wp_*_in_*", "wp.logged_in_5f", "wp_logged_in_5f"],
    ["cookie:wordpress_.*", "wordpress_5f", "wordpress_5f"],
    ["query:utm*", "utm.source", "utm_source"],
    ["cookie:app.user", "app_user", "app_user"],
    ["cookie:app user", "app.user", "app_user"],
    ["cookie:user_", "user ", "user_"],
    ["query:as.user", "as_user", "as_user"],
    ["query:as[user]", "as[user]x", "as"],
    ...["app.user", "app user", "app[user", "app_user[]", "app.user[a]b"].map((name) => [
      "cookie:app_user",
      name,
      "app_user",
    ]),
    ...["as.user", "as+user", "as%2Euser", "as%5Buser", "+%20as_user", "as_user%00x", "as_user[]"].map(
      (name) => ["query:as_user", name, "as_user"],
    ),
  ])("the rule %j takes %j, which PHP reads as %j", async (rule, name, variable) => {
    const [kind] = rule.split(":");
    for (const [option, verdict] of [
      ["bypass", "BYPASS"],
      ["key", "MISS"],
    ]) {
      const visit = await open({ [option]: [rule] });
      expect(await visit(kind, `${name}=ada`)).toEqual({ verdict, variables: [variable] });
      expect(await visit(kind, "")).toEqual({ verdict: "MISS", variables: [] });
      expect(await visit(kind, "other=1")).toEqual({ verdict: "HIT", variables: [] });
    }
  });

  test.each([
    ["cookie", ["", "_", ".", " ", "\t", "[", "]", "+", "%2E"]],
    ["query", ["", "_", ".", "+", "[", "]", "%5D", "%00"]],
  ])("no name in a %s that PHP reads as the rule's gets past it", async (kind, marks) => {
    const visit = await open({ bypass: [`${kind}:a_b`], valid: 0 });
    const names = marks.flatMap((x) => marks.flatMap((y) => [`${x}a${y}b`, `a${x}b${y}`, `a_b${x}${y}`]));
    const verdicts = [];
    for (const name of new Set(names)) {
      const { verdict, variables } = await visit(kind, `z=1${kind === "query" ? "&" : ";"}${name}=1`);
      if (variables.includes("a_b")) verdicts.push(verdict);
    }
    expect(verdicts.length).toBeGreaterThan(5);
    expect(new Set(verdicts)).toEqual(new Set(["BYPASS"]));
  });
});

/** A cache before an origin that sends `headers`. It gives the verdict for a path. */
function open(options, headers = {}) {
  const handler = cache(() => new Response("page", { headers }), { valid: 60_000, ...options });
  return async (path = "/", sent = {}) =>
    (await handler(new Request(`http://a${path}`, { headers: sent, method: "HEAD" }))).headers.get("x-cache");
}

test("a key keeps apart what an application may: other spellings, and bytes that are no UTF-8", async () => {
  const get = open({ key: ["query:a_b"] });
  const verdicts = [];
  for (const query of ["a_b=x+y", "a%5Fb=x%20y", "a.b=x+y", "a_b=%FE", "a_b=%FF"])
    verdicts.push(await get(`/?${query}`));
  expect(verdicts).toEqual(["MISS", "HIT", "MISS", "MISS", "MISS"]);
});

test.each(["header:X-Auth-*", "header:X_AUTH_USER"])("the rule %j takes X-Auth-User", async (rule) => {
  const get = open({ bypass: [rule] });
  expect([await get("/", { "x-auth-user": "ada" }), await get("/", { "x-other": "x-auth-user" })]).toEqual([
    "BYPASS",
    "MISS",
  ]);
});

test.each([
  ...[
    "cookie:a=1",
    "cookie: a",
    "cookie:a,b",
    "cookie:a|b",
    "cookie:^DW",
    "cookie:~DW",
    "cookie:DW?",
    "cookie:DW.+",
  ],
  ...["cookie:S[0-9]*", "cookie:S[0-9]+", "query:a&b", "header:X-A: 1"],
])("the rule %j, which would never match, is refused", (rule) => {
  for (const option of ["key", "bypass"])
    expect(() => open({ [option]: [rule] })).toThrow("* as its only wildcard");
});

describe("a response's lifetime", () => {
  const NOW = Date.UTC(2030, 0, 6, 12);
  const at = (seconds) => new Date(NOW + seconds * 1000).toUTCString();

  test.each([
    ...[
      "3600",
      "-1",
      "never 2099",
      "2099-01-01",
      "Wed, 31 Feb 2099 00:00:00 GMT",
      "Thu, 01 Jan 2099 00:00:00 EST",
    ].map((expires) => [{ expires }, 0]),
    ...["1e3", "0x10", "Infinity"].map((seconds) => [{ "cache-control": `max-age=${seconds}` }, 0]),
    [{ date: at(600), expires: at(600) }, 0],
    [{ date: at(600), expires: at(601) }, 1],
    [{ date: at(-600), expires: at(-590) }, 10],
    [{ date: "1", expires: at(10) }, 10],
    [{ expires: at(10), age: "4, 9" }, 6],
    [{ expires: at(10).toLowerCase() }, 10],
    [{ expires: "Sunday, 06-Jan-30 12:00:10 GMT" }, 10],
    [{ expires: "Sun Jan  6 12:00:10 2030" }, 10],
    [{ expires: "3600", "cache-control": "max-age=10" }, 10],
  ])("with %j is %i s, whatever valid says", async (headers, seconds) => {
    const get = open({}, headers);
    const verdicts = [];
    for (const time of [0, Math.max(seconds * 1000 - 1, 0), seconds * 1000]) {
      vi.setSystemTime(NOW + time);
      verdicts.push(await get());
    }
    expect(verdicts).toEqual(["MISS", seconds ? "HIT" : "MISS", "MISS"]);
  });
});

test("a condition that is no HTTP date is ignored", async () => {
  const modified = "Sun, 06 Jan 2030 12:00:00 GMT";
  const handler = cache(() => new Response("page", { headers: { "last-modified": modified } }), {
    valid: 5000,
  });
  const status = async (headers) => (await handler(new Request("http://a/", { headers }))).status;
  const conditions = [
    { "if-modified-since": "3600" },
    { "if-unmodified-since": "1" },
    { "if-modified-since": modified },
  ];
  expect(await Promise.all(conditions.map(status))).toEqual([200, 200, 304]);
});

describe("what an earlier run stored", () => {
  /** A folder with the first release's sample, its description changed. */
  function released(changes) {
    const [name] = readdirSync(`${import.meta.dirname}/fixtures/cache-1`);
    const sample = readFileSync(`${import.meta.dirname}/fixtures/cache-1/${name}`);
    const json = JSON.stringify({ ...JSON.parse(sample.subarray(sample.indexOf("{"), -8)), ...changes });
    const trailer = Buffer.from("....PWC1");
    trailer.writeUInt32BE(json.length);
    const dir = testFolder();
    writeFileSync(`${dir}/${name}`, Buffer.concat([Buffer.from(`private${json}`), trailer]));
    return dir;
  }
  const [ahead, later] = [600_000, 601_000].map((time) => new Date(1_700_000_000_000 + time).toUTCString());

  test.each([
    [{ bypass: ["query:as_user"] }, {}, "HIT"],
    [{ key: ["query:as_user"] }, { url: "http://a/kept?b=1" }, "HIT"],
    [{ key: ["header:X-A"] }, {}, "HIT"],
    [{}, { rawHeaders: ["expires", "Fri, 01 Jan 2100 00:00:00 GMT"] }, "HIT"],
    [{ bypass: ["cookie:DW*"] }, {}, "MISS"],
    [{ bypass: ["cookie:app_user"] }, {}, "MISS"],
    [{ bypass: () => false }, {}, "MISS"],
    [{ key: ["cookie:app_user"] }, {}, "MISS"],
    [{ key: ["header:X-*"] }, {}, "MISS"],
    [{ key: ["query:as_user"] }, { url: "http://a/kept?as.user=ada" }, "MISS"],
    [{ key: ["query:page"], bypass: ["query:as_user"] }, { url: "http://a/kept?as+user=ada" }, "MISS"],
    [{ staleWhile: ["updating"] }, { rawHeaders: ["expires", "3600"] }, "MISS"],
    [{}, { rawHeaders: ["date", ahead, "expires", later] }, "MISS"],
  ])("without its rules, under %j and with %j, is a %s", async (options, changes, verdict) => {
    const dir = released(changes);
    expect(await open({ dir, ...options })("/kept")).toBe(verdict);
    expect(readdirSync(dir)).toHaveLength(1);
  });

  test("with its rules is served under the same rules, and removed under others", async () => {
    const dir = testFolder();
    cpSync(`${import.meta.dirname}/fixtures/cache-1-rules`, dir, { recursive: true });
    const [same, stricter] = [["cookie:DW*"], ["cookie:DW*", "cookie:app_user"]];
    const verdicts = [];
    for (const bypass of [same, stricter, stricter, same])
      verdicts.push(await open({ dir, bypass })("/kept"));
    expect(verdicts).toEqual(["HIT", "MISS", "HIT", "MISS"]);
  });
});
