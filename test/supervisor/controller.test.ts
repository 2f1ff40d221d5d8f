import { chmodSync, chownSync, existsSync, mkdirSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SharedArray } from "@postwire/shm";
import { expect, test } from "vitest";
import { call } from "../support/http-load.js";
import { freePorts, postwire, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { APP, isRunning, project, service, supervise, superviseIn } from "../support/supervisor.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const notRoot = process.geteuid() !== 0;
const SLOW = 'fs.writeFileSync("begun", ""); while (!fs.existsSync("go")) await sleep(10);';
const ON_A_SOCKET =
  '[services.site]\nmodule = "app.mjs"\nprotocol = "node"\nlisten = "site.sock"\nsocket-mode = "660"';

test("when the controller is killed its workers finish and exit, and the next takes over its sockets", async () => {
  const { folder, child, evaluate, pids, read, write } = await supervise(ON_A_SOCKET);
  const [worker] = await pids();
  await expect(superviseIn(folder)).rejects.toThrow("Another supervisor is running");
  const slow = evaluate(`${SLOW} console.log("unheard"); log("info", "unheard"); await mutex("a").lock();`);
  await eventually(() => read("begun"));
  child.kill("SIGKILL");
  await eventually(() => expect(isRunning(child.pid)).toBe(false));
  write("go", "");
  expect(await slow).toBe("SUPERVISOR_NOT_RUNNING");
  await eventually(() => expect(isRunning(worker)).toBe(false));
  const next = await superviseIn(folder);
  expect((await call(next.target)).status).toBe(200);
  expect(statSync(join(folder, "site.sock")).mode & 0o777).toBe(0o660);
});

test("a signal to every process, even twice, is one orderly shutdown", async () => {
  const toml = `${service("site", "workers = 2")}[[logs]]\nto = "stderr"\nlevel = "debug"`;
  const { child, exited, evaluate, pids, read, write, stderr, folder } = await supervise(toml);
  const workers = await pids();
  const slow = evaluate(`${SLOW} return "finished"`);
  await eventually(() => read("begun"));
  for (const pid of [...workers, child.pid]) process.kill(pid, "SIGTERM");
  await eventually(() => expect(stderr()).toContain("has finished"));
  child.kill("SIGINT");
  write("go", "");
  expect([await slow, (await exited).status]).toEqual(["finished", 0]);
  expect(stderr().match(/was started|Shutting down|failed/g)).toEqual([
    "was started",
    "was started",
    "Shutting down",
  ]);
  expect(existsSync(join(folder, "run/admin.sock"))).toBe(false);
});

test("shutdown serves the clients that were waiting for room", async () => {
  const workers = "workers = { max = 1, jobs = 1 }";
  const { target, admin, evaluate, read, write, status } = await supervise(service("site", workers));
  const slow = evaluate(SLOW);
  await eventually(() => read("begun"));
  const waiting = call(target);
  await eventually(async () => expect((await status()).waiting).toBe(1));
  const down = admin("shutdown");
  expect((await waiting).status).toBe(200);
  write("go", "");
  await Promise.all([slow, down]);
});

test("a socket folder that others may write to, or that is another user's, is refused", async () => {
  const folder = project(service("site"));
  const dir = join(folder, "run");
  mkdirSync(dir);
  chmodSync(dir, 0o775);
  await expect(superviseIn(folder)).rejects.toThrow("lets others write");
  chmodSync(dir, 0o755);
  if (!notRoot) {
    chownSync(dir, 65_534, 65_534);
    await expect(superviseIn(folder)).rejects.toThrow("another user");
    chownSync(dir, 0, 0);
  }
  await superviseIn(folder);
  expect(statSync(dir).mode & 0o777).toBe(0o700);
});

const FROM_SYSTEMD = '[services.site]\nmodule = "app.mjs"\nprotocol = "node"\nlisten = "systemd:web"';

test.skipIf(missing("systemd-socket-activate", "systemd"))(
  "a socket from systemd is served, and workers do not inherit its variables",
  async () => {
    const [port] = await freePorts(1);
    const prefix = ["systemd-socket-activate", `--listen=127.0.0.1:${port}`, "--fdname=web"];
    const starting = supervise(FROM_SYSTEMD, {}, { prefix });
    const code = "return Object.keys(process.env).filter((name) => /^(LISTEN|POSTWIRE)_/.test(name))";
    expect((await eventually(() => call({ host: "127.0.0.1", port }, "/run", code))).text).toBe("[]");
    await starting;
  },
);

test("sockets that were passed to another process are not used", async () => {
  const env = { LISTEN_PID: String(process.pid), LISTEN_FDS: "1", LISTEN_FDNAMES: "web" };
  await expect(supervise(FROM_SYSTEMD, {}, { env })).rejects.toThrow("systemd passed no socket named web");
});

test.skipIf(notRoot || missing("setpriv", "util-linux"))(
  "a worker has its user and groups before the module loads",
  async () => {
    const app = `const ids = [process.getuid(), process.geteuid(), process.getgid(), process.getgroups(), process.env.USER];
    export default (request, response) => response.end(JSON.stringify(ids));`;
    const toml =
      service("a", 'user = "nobody"') +
      service("b", "user = 4321\ngroup = 8765") +
      service("c", 'user = "no-such"');
    const { targets, status } = await supervise(
      toml,
      { "app.mjs": app },
      { prefix: ["setpriv", "--groups=0,7"] },
    );
    expect(JSON.parse((await call(targets.a)).text)).toEqual([65_534, 65_534, 65_534, [65_534], "nobody"]);
    expect(JSON.parse((await call(targets.b)).text).slice(0, 4)).toEqual([4321, 4321, 8765, [8765]]);
    expect((await status("c")).failures.reason).toContain("Cannot change to user no-such");
  },
);

test("the admin command shows workers, sends messages, and shuts down", async () => {
  const app = `${APP} onMessage((text) => { if (text === "fail") throw new Error("will\\x1bnot"); return { got: text }; });`;
  const { command, pids, exited } = await supervise(service("site", "workers = 2"), { "app.mjs": app });
  const [a, b] = await pids();
  expect((await command("workers")).stdout).toMatch(new RegExp(`^SERVICE +PID.*\nsite +${a} +serving +0 `));
  expect(JSON.parse((await command("send", "site", "clear", "cache", "--json")).stdout).replies).toEqual([
    { pid: a, value: { got: "clear cache" } },
    { pid: b, value: { got: "clear cache" } },
  ]);
  const failed = await command("send", "site", "fail");
  expect([failed.status, failed.stdout.split("\n")[0]]).toEqual([75, `${a} failed: will\\x1bnot`]);
  const misspelt = await command("restart", "sit");
  expect([misspelt.status, misspelt.stderr]).toEqual([64, expect.stringContaining("Did you mean site?")]);
  expect((await command("shutdown")).status).toBe(0);
  expect([isRunning(a), isRunning(b), (await exited).status]).toEqual([false, false, 0]);
  expect((await command("workers")).status).toBe(69);
});

test("the admin command lists and unlinks shared objects, but not one in use", async () => {
  const dir = testFolder();
  const admin = (...words) => postwire(["admin", ...words], { env: { POSTWIRE_SHM_DIR: dir } });
  const array = await SharedArray.open("counts", { dir, type: "int32", length: 5 });
  expect((await admin("unlink", "counts")).status).toBe(75);
  await array.close();
  expect((await admin("list")).stdout).toMatch(/\ncounts +array +int32 +5 +no\n/);
  expect((await admin("unlink", "counts", "--json")).stdout).toBe('{"unlinked":["counts"]}\n');
  expect((await admin("unlink", "counts")).status).toBe(66);
});

test.each([
  [service("site", "wrkers = 2"), /line 6: .*Did you mean workers/],
  [service("site", 'protocol = "smtp"'), /line 6: protocol must be one of http, fastcgi, node, raw/],
  [service("site", "workers = { min = 3, max = 2 }"), /line 6: max must be a whole number from 3/],
  [service("site", 'node-args = "app.mjs"'), /line 6: node-args must be a list of Node's flags/],
  [service("site", "max-memory = 512"), /line 6: max-memory must be a size of 1 MiB or more/],
  [`${service("site")}[[logs]]\nto = "stderr"\nservice = "web*"`, /line 9: service must be one of site/],
  [service("site", "", "gone.js"), /line 3: There is no file/],
  ['[services.site]\nmodule = "app.mjs"', /line 2: listen must be given/],
  [`${service("site")}[[logs]]\nto = "stderr"\nformat = "{txt}"`, /line 9: format must be/],
])("a mistake in the configuration names its line: %#", async (toml, message) => {
  const { status, stderr } = await postwire(["supervise", join(project(toml), "services.toml")]);
  expect([status, stderr]).toEqual([78, expect.stringMatching(message)]);
});

test("a program can be its own controller and workers", async () => {
  const folder = project("");
  writeFileSync(
    join(folder, "main.mjs"),
    `import { isWorker, runWorker, startSupervisor } from "@postwire/supervisor";
    if (isWorker()) await runWorker();
    const site = { module: "app.mjs", protocol: "node", listen: { port: 0 } };
    const supervisor = await startSupervisor({ socketDir: "run", services: { site }, logs: [] });
    const { services: [{ listen, workers }] } = await supervisor.admin("list");
    console.log(await (await fetch("http://" + listen[0], { method: "HEAD" })).status, workers.length);
    await supervisor.close();`,
  );
  expect(await run(process.execPath, ["main.mjs"], { cwd: folder })).toMatchObject({
    status: 0,
    stdout: "200 1\n",
  });
});

test("SIGHUP reopens the logs, and SIGUSR2 restarts", async () => {
  const { child, folder, read } = await supervise(`${service("site")}[[logs]]\nto = "file"\nfile = "log"`);
  renameSync(join(folder, "log"), join(folder, "log.1"));
  child.kill("SIGHUP");
  await eventually(() => read("log"));
  child.kill("SIGUSR2");
  await eventually(() => expect(read("log")).toContain("Restarted."));
});
