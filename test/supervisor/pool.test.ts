import { once } from "node:events";
import { Agent } from "node:http";
import { connect } from "node:net";
import { expect, test } from "vitest";
import { call, startLoad } from "../support/http-load.js";
import { APP, service, supervise } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";

test("a connection on its way to a worker that dies goes to another", async () => {
  const { target, pids, status } = await supervise(service("site"));
  const [doomed] = await pids();
  process.kill(doomed, "SIGSTOP");
  const answer = call(target, "/", "order");
  await eventually(async () => expect((await status()).workers[0].connections).toBe(1));
  process.kill(doomed, "SIGKILL");
  expect([Number((await answer).text)]).toEqual(await pids());
});

test("a connection that a worker has no descriptor for is offered again", async () => {
  const app = `${APP}
    const open = [];
    onMessage((word) => { if (word === "free") open.forEach((fd) => fs.closeSync(fd)); else try { for (;;) open.push(fs.openSync("/dev/null")); } catch {} });`;
  const prefix = ["sh", "-c", 'ulimit -n 200 && exec "$@"', "sh"];
  const { target, admin, status } = await supervise(service("site"), { "app.mjs": app }, { prefix });
  await admin("send", "site", "fill");
  const answer = call(target);
  await eventually(async () => expect((await status()).workers[0].connections).toBe(1));
  await admin("send", "site", "free");
  expect((await answer).status).toBe(200);
});

test("no worker gets more than its connection limit, and they wear out one by one", async () => {
  const { target, status } = await supervise(service("site", "workers = 2\nconnection-limit = 10"));
  const served = new Map();
  const count = ({ text }) => served.set(text, (served.get(text) ?? 0) + 1);
  const first = (await status()).workers.map(({ pid }) => String(pid));
  await Promise.all(Array.from({ length: 40 }, () => call(target, "/", "order").then(count)));
  expect(first.map((pid) => served.get(pid))).toEqual([5, 10]);
  expect(Math.max(...served.values())).toBe(10);
});

test("a worker that is worn, or sent SIGTERM, is replaced without losing a kept-alive request", async () => {
  const { target, pids } = await supervise(service("site", "connection-limit = 5"));
  const load = startLoad(target, { clients: 3 });
  const [first] = await pids();
  await Promise.all([call(target), call(target)]);
  await eventually(async () => expect(await pids()).not.toContain(first));
  const [second] = await pids();
  process.kill(second, "SIGTERM");
  await eventually(async () => expect(await pids()).not.toContain(second));
  expect((await load.stop()).lost).toEqual([]);
});

test("a service that keeps crashing waits longer each time, and the others go on", async () => {
  const toml = service("bad", "", "bad.mjs") + service("good");
  const { targets, status, command, write } = await supervise(toml, {
    "bad.mjs": 'throw new Error("no luck");',
  });
  const delays = new Set();
  await eventually(async () => expect(delays.add((await status("bad")).failures.delay)).toContain(400));
  expect((await command("list")).stdout).toMatch(
    /bad +failing.*good +running.*in a row, delay [\d.]+ s: no luck/s,
  );
  expect((await call(targets.good)).status).toBe(200);
  const waiting = call(targets.bad);
  write("bad.mjs", APP);
  expect((await waiting).status).toBe(200);
});

test("a pool grows with a burst up to its maximum, and shrinks after a delay without losing a request", async () => {
  const workers = 'workers = { min = 1, max = 3, jobs = 2, spare = 0, idle-timeout = "1s" }';
  const { target, status } = await supervise(service("site", workers));
  const sockets = [];
  const open = (count) => sockets.push(...Array.from({ length: count }, () => connect(target)));
  const jobs = async () => (await status()).workers.map((worker) => worker.jobs);
  open(4);
  await eventually(async () => expect(await jobs()).toEqual([2, 2]));
  open(4);
  await eventually(async () => expect([await jobs(), (await status()).waiting]).toEqual([[2, 2, 2], 2]));
  const load = startLoad(target, { clients: 2 });
  const quietSince = performance.now();
  for (const socket of sockets) socket.destroy();
  await eventually(async () => expect(await jobs()).toHaveLength(1));
  expect(performance.now() - quietSince).toBeGreaterThan(1000);
  expect((await load.stop()).lost).toEqual([]);
});

test("a pool of none starts a worker for its first client, and a full one serves the next when there is room", async () => {
  const { target, status } = await supervise(service("site", "workers = { min = 0, max = 1, jobs = 1 }"));
  expect((await status()).workers).toEqual([]);
  const agent = new Agent({ keepAlive: true });
  await call({ ...target, agent });
  const next = call(target);
  await eventually(async () => expect((await status()).waiting).toBe(1));
  agent.destroy();
  expect((await next).status).toBe(200);
});

test("clients of a disabled service wait, up to the queue's limit and its timeout", async () => {
  const toml = service("site", "queue-limit = 2") + service("hasty", 'queue-timeout = "100ms"');
  const { target, targets, admin, status, stderr } = await supervise(toml);
  await admin("disable");
  await expect(admin("restart", "site")).rejects.toMatchObject({ code: "SUPERVISOR_DISABLED" });
  const waiting = [call(target), call(target)];
  await eventually(async () =>
    expect(await status()).toMatchObject({ state: "disabled", waiting: 2, workers: [] }),
  );
  await once(connect(target).resume(), "close");
  await once(connect(targets.hasty).resume(), "close");
  await admin("enable", "site");
  expect(await Promise.all(waiting)).toMatchObject([{ status: 200 }, { status: 200 }]);
  expect(stderr()).toMatch(/\(queue-limit\).*\(queue-timeout\)/s);
});
