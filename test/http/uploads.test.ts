import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import http from "node:http";
import http2 from "node:http2";
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { testPipeline } from "./scripted.js";

const LOGIN = `Basic ${btoa("me:secret")}`;

/** Node's own server, which says `100 Continue` before it looks at a request. It stores what `refuse` lets through. */
async function storing(refuse, { module = http, readsFirst = false } = {}) {
  const stored = [];
  const seen = [];
  const server = module.createServer(async (request, response) => {
    seen.push(request.headers.authorization);
    const body = request.toArray().then(Buffer.concat, () => {});
    const [status, headers] = refuse(request) ?? [];
    if (readsFirst) await body;
    if (!status) stored.push(await body);
    response.writeHead(status ?? 201, headers).end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${server.address().port}`, stored, seen };
}

const challenge = ({ headers }) =>
  headers.authorization === LOGIN ? undefined : [401, { "www-authenticate": "Basic" }];

describe("a stream with a password", () => {
  const pieces = Array.from({ length: 40 }, () => randomBytes(100_000));

  test.each([
    ["challenges at once", challenge, {}, [undefined, LOGIN]],
    ["reads it all and then challenges", challenge, { readsFirst: true }, [undefined, LOGIN]],
    ["challenges over HTTP/2", challenge, { module: http2 }, [undefined, LOGIN]],
    ["wants no login", () => {}, {}, [undefined]],
  ])("arrives once and whole where the server %s", async (_name, refuse, options, logins) => {
    const { url, stored, seen } = await storing(refuse, options);
    const auth = { user: "me", password: "secret", origins: [url] };
    const pipeline = testPipeline({ auth, http2: options.module && "prior-knowledge" });
    const { status } = await pipeline.put(url, { body: Readable.from(pieces) });
    expect([status, seen, stored.length]).toEqual([201, logins, 1]);
    expect(stored[0].equals(Buffer.concat(pieces))).toBe(true);
  });

  test("loses no piece that was being waited for when the challenge came", async () => {
    const body = new Readable({ read() {} });
    const { url, stored } = await storing((request) => {
      for (const piece of request.headers.authorization ? ["second", null] : ["first "]) body.push(piece);
      return challenge(request);
    });
    await testPipeline().put(url, { body, auth: { user: "me", password: "secret" } });
    expect(stored.map(String)).toEqual(["first second"]);
  });

  test("that is wrong ends in 401", async () => {
    const { url, seen } = await storing(challenge);
    const body = new Readable({ read() {} });
    body.push("start");
    const { status } = await testPipeline().put(url, { body, auth: { user: "me", password: "wrong" } });
    expect([status, seen.length]).toEqual([401, 2]);
  });

  test("in the URL goes from standard input", async () => {
    const { url, stored } = await storing(challenge);
    const { status } = await postwire(["http", "-T", "-", url.replace("//", "//me:secret@")], {
      input: "typed",
    });
    expect([status, stored.map(String)]).toEqual([0, ["typed"]]);
  });
});

test.each([
  [307, ["-f", "-L", "-T", "-"], 76, /did not arrive, and a pipe cannot be read again/],
  [301, ["-T", "-"], 76, /did not arrive/],
  [308, ["-d", "typed"], 76, /did not arrive.*see -L/],
  [302, ["--no-location", "-T", "file"], 76, /did not arrive/],
  [307, ["-T", "file"], 0, /^$/],
])("an upload that meets a %i with %j arrives, or the command fails", async (code, args, exit, said) => {
  const { url, stored } = await storing(
    (request) => (request.url === "/a" ? [code, { location: "/b" }] : undefined),
    {
      readsFirst: true,
    },
  );
  const cwd = testFolder();
  writeFileSync(join(cwd, "file"), "typed");
  const { status, stderr } = await postwire(["http", ...args, `${url}/a`], { input: "typed", cwd });
  expect([status, stderr, stored.map(String)]).toEqual([
    exit,
    expect.stringMatching(said),
    exit ? [] : ["typed"],
  ]);
});
