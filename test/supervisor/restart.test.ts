import { once } from "node:events";
import { Agent } from "node:http";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { expect, test } from "vitest";
import { call, startLoad } from "../support/http-load.js";
import { APP, isRunning, service, supervise } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";
import { superviseWithoutKill } from "./without-kill.js";

const HANDLER =
  "export default async (request) => { await request.text(); return new Response(String(process.pid)); };";

test.each([
  ["node", APP],
  ["http", HANDLER],
])("no POST on a kept-alive connection is lost through restarts: %s", async (protocol, app) => {
  const { target, admin, pids } = await supervise(service("site", `protocol = "${protocol}"\nworkers = 2`), {
    "app.mjs": app,
  });
  const load = startLoad(target, { clients: 4 });
  for (let round = 0; round < 2; round++) {
    const old = await pids();
    await admin("restart");
    expect(old.filter(isRunning)).toEqual([]);
  }
  const last = await pids();
  await eventually(() => expect(last.some((pid) => load.answers.has(String(pid)))).toBe(true));
  expect((await load.stop()).lost).toEqual([]);
});

test("a draining worker finishes its request, and keeps an idle connection for one more", async () => {
  const { target, admin, pids, status, evaluate, write } = await supervise(service("site"));
  const [old] = await pids();
  const kept = { ...target, agent: new Agent({ keepAlive: true }) };
  await call(kept);
  const slow = evaluate('while (!fs.existsSync("go")) await sleep(10); return "finished"');
  await eventually(async () => expect((await status()).workers[0].jobs).toBe(2));
  const disabled = admin("disable");
  await eventually(async () => expect((await status()).workers[0].state).toBe("draining"));
  // The first of these may overtake the order to drain.
  await eventually(async () =>
    expect(await call(kept)).toMatchObject({ text: String(old), headers: { connection: "close" } }),
  );
  write("go", "");
  expect(await slow).toBe("finished");
  await disabled;
});

test.each([
  [
    "await new Promise(() => {})",
    /The time is up with 1 connections open/,
    (toml) => superviseWithoutKill(toml, 200),
  ],
  ["for (;;);", /did not finish within 200 ms \(drain-timeout\)/, supervise],
])("a worker stuck in %s is ended after the drain timeout", async (code, message, start) => {
  const { admin, evaluate, read, stderr } = await start(service("site", 'drain-timeout = "200ms"'));
  const stuck = evaluate(`fs.writeFileSync("begun", ""); ${code}`).catch((error) => error.code);
  await eventually(() => read("begun"));
  await admin("disable");
  expect(await stuck).toBe("ECONNRESET");
  await eventually(() => expect(stderr()).toMatch(message));
});

test("new code that fails at its start leaves the old workers serving", async () => {
  const { target, admin, command, pids, write, status } = await supervise(service("site", "workers = 2"));
  const old = await pids();
  write("app.mjs", 'throw new Error("no database");');
  expect(await command("restart")).toMatchObject({
    status: 78,
    stderr: expect.stringMatching(/no database.*\n.*old workers/),
  });
  for (const [code, reason] of [
    [`${APP}; setImmediate(() => process.exit(3));`, "status 3"],
    [`${APP}; fs.mkdirSync("only-once");`, "EEXIST"],
    ["export const handler = 1;", "default export"],
  ]) {
    write("app.mjs", code);
    await expect(admin("restart")).rejects.toThrow(reason);
  }
  expect([await pids(), (await status()).state]).toEqual([old, "running"]);
  expect(old).toContain(Number((await call(target)).text));
});

test("new code that hangs is ended by the start timeout; commands wait their turn only within a service", async () => {
  const toml = service("site", 'start-timeout = "8s"') + service("other", "", "other.mjs");
  const { admin, pids, write, status } = await supervise(toml, { "other.mjs": APP });
  await eventually(async () => expect((await status()).state).toBe("running"));
  const [old] = await pids();
  write("app.mjs", "await new Promise(() => {});");
  const restart = admin("restart", "site").catch((error) => error);
  await eventually(async () => expect(await pids()).toHaveLength(2));
  const queued = admin("enable", "site");
  await admin("disable", "other");
  expect(await pids()).toHaveLength(2);
  // An answer shows the service as its command left it. Two answers may arrive in either order.
  expect((await queued).services[0].workers).toMatchObject([{ pid: old }]);
  expect((await restart).message).toContain("(start-timeout)");
  expect(await pids()).toEqual([old]);
});

test("a raw handler gets a channel, may answer after the client's end, and is told of the drain", async () => {
  const app = `import { once } from "node:events";
    export default async ({ input, output }, { signal, remoteAddress }) => {
      const said = await input.text();
      if (said === "fail") throw new Error("as asked");
      await output.write(said + " from " + remoteAddress);
      if (!signal.aborted) await once(signal, "abort");
      await output.write(", bye");
    };`;
  const { target, admin, stderr } = await supervise(service("echo", 'protocol = "raw"'), { "app.mjs": app });
  expect(await text(connect(target).end("fail"))).toBe("");
  const socket = connect(target).end("hello");
  await once(socket, "readable");
  const heard = text(socket);
  await admin("disable");
  expect(await heard).toBe("hello from 127.0.0.1, bye");
  expect(stderr()).toContain("Error: as asked");
});

test("an exported server keeps its upgraded connections through a drain, and closes silent ones", async () => {
  const app = `import { createServer } from "node:http";
    export default createServer().on("upgrade", (request, socket) => socket.pipe(socket).write("upgraded"));`;
  const { target, admin, status } = await supervise(service("site"), { "app.mjs": app });
  const upgraded = connect(target);
  upgraded.write("GET / HTTP/1.1\r\nHost: a\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n");
  await once(upgraded, "readable");
  const silent = connect(target).resume();
  await eventually(async () => expect((await status()).workers[0].jobs).toBe(2));
  const disabled = admin("disable");
  await once(silent, "close");
  expect(await text(upgraded.end(", and still here"))).toBe("upgraded, and still here");
  await disabled;
});
