import { randomBytes } from "node:crypto";
import { cpSync, linkSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { noNginx, startNginx } from "../support/nginx.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";
import { reply, scripted, testPipeline } from "./scripted.js";

const renaming = vi.hoisted(() => vi.fn());
vi.mock("node:fs/promises", async (original) => {
  const real = await original();
  const rename = (from, to) => {
    renaming(from, to);
    return real.rename(from, to);
  };
  return { ...real, rename };
});

const TAG = { ETag: '"1"' };
const OLD = "Mon, 01 Jan 2024 00:00:00 GMT";

const cut =
  (headers = TAG, sent = "0123") =>
  ({ socket }) =>
    void socket.end(reply(200, sent, { ...headers, "Content-Length": 10 }));
const rest =
  (headers = {}, body = "456789") =>
  () =>
    reply(206, body, { ...TAG, "Content-Range": "bytes 4-9/10", ...headers });
const fresh = () => reply(200, "abcdefghij", { ETag: '"2"' });

async function setUp(...answers) {
  const server = await scripted((request) => answers.shift()(request));
  const folder = testFolder();
  const file = join(folder, "file");
  const get = (options, path = "") =>
    testPipeline().get(server.url + path, { storage: { file, resume: true }, ...options });
  const asked = () =>
    server.requests.map(({ headers }) => headers.range && `${headers.range} ${headers["if-range"]}`);
  const left = () => readdirSync(folder).map((name) => (name === "file" ? readFileSync(file, "utf8") : name));
  return { server, folder, file, get, asked, left };
}

test.each([
  [TAG, '"1"'],
  [{ "Last-Modified": OLD }, OLD],
])("a call goes on after a cut, guarded by %j", async (validator, guard) => {
  const { get, asked, left, server } = await setUp(cut(validator), rest());
  const onProgress = vi.fn();
  expect((await get({ onProgress })).status).toBe(206);
  expect([asked(), left()]).toEqual([[undefined, `bytes=4- ${guard}`], ["0123456789"]]);
  expect(onProgress.mock.lastCall[0]).toMatchObject({ bytes: 10, total: 10 });
  expect(server.requests[0].headers["accept-encoding"]).toBeUndefined();
});

test("a failure and an error status keep the old file and the part, for a later call", async () => {
  const { get, left, file } = await setUp(cut(), () => reply(500), rest());
  writeFileSync(file, "old");
  await expect(get({ reconnect: "never" })).rejects.toMatchObject({ code: "CUT_OFF" });
  expect((await get()).status).toBe(500);
  expect(left()).toEqual(["old", "file.postwire-part", "file.postwire-resume"]);
  await get();
  expect(left()).toEqual(["0123456789"]);
});

test.each([
  ["the whole of a new version", []],
  ["416", [() => reply(416)]],
  ["a part of a new version", [rest({ ETag: '"2"' }, "efghij")]],
  ["another range", [rest({ "Content-Range": "bytes 3-9/10" }, "3456789")]],
  ["less than the rest", [rest({ "Content-Range": "bytes 4-5/10" }, "45")]],
  ["another length", [rest({ "Content-Range": "bytes 4-10/11" }, "456789a")]],
  ["a compressed part", [rest({ "Content-Encoding": "gzip" })]],
])("it starts over where the server answers with %s", async (_name, answers) => {
  const { get, asked, left } = await setUp(cut(), ...answers, fresh);
  await get();
  expect([asked(), left()]).toEqual([
    [undefined, 'bytes=4- "1"', ...answers.map(() => undefined)],
    ["abcdefghij"],
  ]);
});

test.each([{}, { ETag: 'W/"1"', "Last-Modified": OLD }, { "Last-Modified": OLD, Date: OLD }])(
  "nothing is kept of a response with %j, which cannot be guarded",
  async (headers) => {
    const { get, left } = await setUp(cut(headers));
    await expect(get({ reconnect: "never" })).rejects.toMatchObject({ code: "CUT_OFF" });
    expect(left()).toEqual([]);
  },
);

test("a part that ends early without a length is not taken for the rest", async () => {
  const short = ({ socket }) =>
    void socket.end(reply(206, "45", { "Content-Range": "bytes 4-9/10", "Content-Length": undefined }));
  const { get, left } = await setUp(cut(), short);
  await expect(get()).rejects.toMatchObject({ code: "CUT_OFF" });
  expect(left()).toEqual(["file.postwire-part", "file.postwire-resume"]);
});

test("the part of another URL is not used", async () => {
  const { get, asked, left } = await setUp(cut(), fresh);
  await get({ reconnect: "never" }).catch(() => {});
  await get({}, "/other");
  expect([asked(), left()]).toEqual([[undefined, undefined], ["abcdefghij"]]);
});

test.each([
  ["another file with the same tag starts over", "/b", undefined, "abcdefghij"],
  ["the same file under a new signature goes on", "/a?signed=2", 'bytes=4- "1"', "0123456789"],
])("a redirect that now leads to %s", async (_name, location, range, content) => {
  const to = (Location) => () => reply(302, "", { Location });
  const last = ({ headers }) => (headers.range ? rest()() : reply(200, "abcdefghij", TAG));
  const { get, asked, left } = await setUp(to("/a?signed=1"), cut(), to(location), last);
  await expect(get({ reconnect: "never" })).rejects.toMatchObject({ code: "CUT_OFF" });
  await get();
  expect([asked().at(-1), left()]).toEqual([range, [content]]);
});

test("a part that has a second name is not written to", async () => {
  const { get, file } = await setUp(cut(), ({ headers }) => (headers.range ? rest() : fresh)());
  await expect(get({ reconnect: "never" })).rejects.toMatchObject({ code: "CUT_OFF" });
  linkSync(`${file}.postwire-part`, `${file}.backup`);
  await get();
  expect([file, `${file}.backup`].map((path) => readFileSync(path, "utf8"))).toEqual(["abcdefghij", "0123"]);
});

test("a read-only file is resumed too, and stays read-only", async () => {
  const { get, left, file } = await setUp(cut(), rest());
  writeFileSync(file, "old", { mode: 0o400 });
  expect([(await get()).status, left(), statSync(file).mode & 0o777]).toEqual([206, ["0123456789"], 0o400]);
});

test("a second call for the same file is refused while the first runs", async () => {
  const { get, server, left } = await setUp(() => reply(200, "0123", { ...TAG, "Content-Length": 10 }));
  const first = get();
  await eventually(() => expect(server.requests).toHaveLength(1));
  await expect(get()).rejects.toMatchObject({ code: "HTTP_STORAGE_BUSY" });
  server.sockets[0].write("456789");
  await first;
  expect(left()).toEqual(["0123456789"]);
});

test.each([
  ["0123", "bytes=4-", "456789"],
  ["0123456789", "bytes=9-", "9"],
])("a record of version 1 is read, with the part %s", async (part, range, remainder) => {
  const { folder, file, left } = await setUp();
  cpSync(new URL("fixtures/resume-1", import.meta.url), folder, { recursive: true });
  writeFileSync(`${file}.postwire-part`, part);
  const headers = { "Content-Range": `bytes ${10 - remainder.length}-9/10` };
  const mock = vi.fn(() => new Response(remainder, { status: 206, headers }));
  await testPipeline({ mock }).get("http://127.0.0.1:1/file", { storage: { file, resume: true } });
  expect([mock.mock.lastCall[0].headers.get("range"), left()]).toEqual([range, ["0123456789"]]);
});

describe.each([true, false])("with resume: %s, an abort", (resume) => {
  test("while the whole body is being synced leaves the old file", async () => {
    const { get, left, file } = await setUp(fresh);
    writeFileSync(file, "old");
    const controller = new AbortController();
    const handle = await open(file);
    const sync = vi
      .spyOn(Object.getPrototypeOf(handle), "datasync")
      .mockImplementation(() => controller.abort());
    onTestFinished(() => sync.mockRestore());
    await handle.close();
    const options = { signal: controller.signal, storage: { file, resume } };
    await expect(get(options)).rejects.toMatchObject({ code: "ABORTED" });
    expect(left()).toEqual(resume ? ["old", "file.postwire-part", "file.postwire-resume"] : ["old"]);
  });

  test("while the file is being replaced comes too late to fail the call", async () => {
    const { get, left, file } = await setUp(fresh);
    const controller = new AbortController();
    renaming.mockImplementation((_from, to) => to === file && controller.abort());
    const { status } = await get({ signal: controller.signal, storage: { file, resume } });
    expect([controller.signal.aborted, status, left()]).toEqual([true, 200, ["abcdefghij"]]);
  });
});

describe.skipIf(noNginx())("a download from nginx that is killed", () => {
  let nginx;
  beforeAll(async () => {
    // Only a request from the start is slow, and only for a client that asks for that.
    nginx = await startNginx({ extra: "if ($http_x_slow) { set $limit_rate 100k; }" });
  });
  afterAll(() => nginx?.stop());

  test.each([
    ["resumes to the right bytes", false, "206"],
    ["starts over if the file has changed", true, "200"],
  ])("%s", async (_name, changes, status) => {
    const source = join(nginx.root, status);
    const folder = testFolder();
    const file = join(folder, "file");
    writeFileSync(source, randomBytes(8_000_000));
    utimesSync(source, 1000, 1000);
    const args = ["http", `${nginx.url}/${status}`, "-C", "-", "-o", file, "-w", "%{http_code}"];
    const killed = postwire([...args, "-H", "X-Slow: 1"]);
    await eventually(() => expect(statSync(`${file}.postwire-part`).size).toBeGreaterThan(0));
    killed.child.kill("SIGKILL");
    await killed;
    if (changes) writeFileSync(source, randomBytes(8_000_000));
    expect(await postwire(args)).toMatchObject({ status: 0, stdout: status });
    expect([readFileSync(file).equals(readFileSync(source)), readdirSync(folder)]).toEqual([true, ["file"]]);
  });
});
