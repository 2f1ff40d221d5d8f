import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startLoad } from "../support/http-load.js";
import { service, supervise } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";

/** Asks the kernel for SO_KEEPALIVE, TCP_KEEPIDLE and TCP_NODELAY of the request's socket. */
const SOCKET_OPTIONS = `
  const { default: koffi } = await import("koffi");
  const get = koffi.load("libc.so.6").func("int getsockopt(int, int, int, _Out_ int *, _Inout_ int *)");
  return [[1, 9], [6, 4], [6, 1]].map(([level, name]) => {
    const value = [0];
    get(request.socket._handle.fd, level, name, value, [4]);
    return value[0];
  });`;

test("env, node-args, keepalive and nodelay reach one service's workers", async () => {
  const settings = `env = { NODE_ENV = "a b", Port = 80, EMPTY = "" }
node-args = ["--title=tuned", "--expose-gc"]
keepalive = "45s"
nodelay = false`;
  const { evaluate, targets } = await supervise(service("tuned", settings) + service("plain"));
  const facts =
    "const { Port, EMPTY, NODE_ENV } = process.env; return { Port, EMPTY, tuned: NODE_ENV === 'a b', gc: typeof gc }";
  expect(await evaluate(facts)).toEqual({ Port: "80", EMPTY: "", tuned: true, gc: "function" });
  expect(await evaluate(facts, targets.plain)).toEqual({ tuned: false, gc: "undefined" });
  expect(await evaluate(SOCKET_OPTIONS)).toEqual([1, 45, 0]);
  expect(await evaluate(SOCKET_OPTIONS, targets.plain)).toEqual([0, expect.any(Number), 1]);
});

test("backlog is how many clients the system holds for a controller that is not accepting", async () => {
  const { child, folder } = await supervise(
    service("site", "backlog = 2").replace("127.0.0.1:0", "./site.sock"),
  );
  child.kill("SIGSTOP");
  await eventually(() => expect(readFileSync(`/proc/${child.pid}/stat`, "utf8")).toContain(") T "));
  const sockets = Array.from({ length: 6 }, () => connect(join(folder, "site.sock")));
  const outcomes = await Promise.allSettled(sockets.map((socket) => once(socket, "connect")));
  for (const socket of sockets) socket.destroy();
  child.kill("SIGCONT");
  // Linux holds one more than it is asked to.
  expect(outcomes.filter(({ status }) => status === "fulfilled")).toHaveLength(3);
});

test("a worker above max-memory is replaced, and no request is lost", async () => {
  const { target, evaluate, pids, stderr } = await supervise(service("site", 'max-memory = "200M"'));
  const [old] = await pids();
  const load = startLoad(target, { clients: 1 });
  await evaluate("globalThis.leak = Buffer.alloc(200 * 2 ** 20, 1);");
  await eventually(async () => expect(await pids()).not.toContain(old));
  expect((await load.stop()).lost).toEqual([]);
  expect(stderr().match(/Worker \d+ is replaced: .*\(max-memory\)/g)).toHaveLength(1);
});

test("a log's service and channel take *", async () => {
  const logs = `[[logs]]\nto = "file"\nfile = "log"\nservice = "web-*"\nchannel = ["db.*", "*audit"]\nformat = "{service} {channel}"`;
  const { evaluate, targets, admin, exited, read } = await supervise(
    service("web-1") + service("my-web-1") + logs,
  );
  for (const target of Object.values(targets))
    await evaluate(
      'for (const channel of ["db.read", "dbxread", "audit", "audits"]) log("info", "", { channel });',
      target,
    );
  await Promise.all([admin("shutdown"), exited]);
  expect(read("log")).toBe("web-1 db.read\nweb-1 audit\n");
});

test("a worker starts under a supervisor of an earlier release, as it does after an upgrade in place", async () => {
  const { evaluate } = await supervise(service("site", 'node-args = ["--import=./earlier.mjs"]'), {
    "earlier.mjs": `const { socket, ...assignment } = JSON.parse(process.env.POSTWIRE_WORKER);
      process.env.POSTWIRE_WORKER = JSON.stringify(assignment);`,
  });
  expect(await evaluate("return await mutex('a').run(() => 'served')")).toBe("served");
});
