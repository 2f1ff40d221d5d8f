import { once } from "node:events";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { mutex } from "@postwire/supervisor";
import { expect, onTestFinished, test } from "vitest";
import { isRunning, service, supervise, superviseIn } from "../support/supervisor.js";
import { eventually } from "../support/waiting.js";

const FOUR = ["a", "b", "c", "d"].map((name) => service(name)).join("");

test("four workers count under one mutex while one is killed holding it, and the total is exact", async () => {
  const { targets, evaluate, read } = await supervise(FOUR, { count: "0" });
  const counting = (dieAt) => `
    for (let i = 0; i < 50; i++) await mutex("count").run(async () => {
      const count = Number(fs.readFileSync("count", "utf8"));
      await sleep(1);
      if (i === ${dieAt}) process.kill(process.pid, "SIGKILL");
      fs.writeFileSync("count", String(count + 1));
    });`;
  const outcomes = await Promise.allSettled(
    Object.values(targets).map((target, index) => evaluate(counting(index === 0 ? 20 : -1), target)),
  );
  expect(outcomes.map(({ status }) => status)).toEqual(["rejected", "fulfilled", "fulfilled", "fulfilled"]);
  expect(read("count")).toBe("170");
});

test("waiters get a mutex in order of arrival, and one that gives up is passed over", async () => {
  const { targets, evaluate, read, admin } = await supervise(service("a") + service("b") + service("c"));
  await evaluate('await mutex("m").lock(); onMessage(() => process.exit(1));');
  // Taking another mutex afterwards proves that the controller has seen the claim.
  const queue = (name, word) =>
    evaluate(
      `void mutex("m").run(() => fs.appendFileSync("order", "${word}")); await mutex("sync").run(() => {});`,
      targets[name],
    );
  await queue("c", "1");
  expect(await evaluate('await mutex("m").lock({ signal: AbortSignal.timeout(20) })', targets.b)).toBe(
    "ABORTED",
  );
  expect(await evaluate('await mutex("m").lock({ timeout: 20 })', targets.b)).toBe("TIMEOUT");
  expect(await evaluate('mutex("m").unlock()', targets.b)).toBe("INVALID_ARGUMENT");
  await queue("b", "2");
  await queue("c", "3");
  expect(() => read("order")).toThrow("ENOENT");
  await admin("send", "a", "exit");
  await eventually(() => expect(read("order")).toBe("123"));
});

test("unlock by a task whose own lock failed does not take the mutex from another task's run", async () => {
  const { targets, evaluate } = await supervise(service("a") + service("b"));
  await evaluate('await new Promise((held) => void mutex("m").run(() => new Promise(() => held())));');
  const careless = 'try { await mutex("m").lock({ timeout: 20 }); } finally { mutex("m").unlock(); }';
  expect(await evaluate(careless)).toBe("INVALID_ARGUMENT");
  expect(await evaluate('await mutex("m").lock({ timeout: 100 })', targets.b)).toBe("TIMEOUT");
  await evaluate("process.exit()").catch(() => {});
});

test("a draining worker finishes what it does under a mutex", async () => {
  const { evaluate, admin, read } = await supervise(service("a"));
  await evaluate(
    'await mutex("m").lock(); sleep(300).then(() => { fs.writeFileSync("job", "done"); mutex("m").unlock(); });',
  );
  await admin("disable");
  expect(read("job")).toBe("done");
});

/** Kills a supervisor whose worker is inside the mutex `m`, and stays there until the file `leave` exists. */
async function orphanInsideMutex() {
  const { evaluate, pids, child, folder, write } = await supervise(service("a"));
  const [orphan] = await pids();
  onTestFinished(() => void (isRunning(orphan) && process.kill(orphan, "SIGKILL")));
  await evaluate(`
    onDrain(() => new Promise(() => {}));
    await new Promise((inside) => void mutex("m").run(async () => {
      for (inside(); !fs.existsSync("leave"); ) await sleep(10);
    }));`);
  await Promise.all([once(child, "exit"), child.kill("SIGKILL")]);
  return { orphan, folder, write };
}

const tryMutex = (name, timeout) => `return mutex("${name}").run(() => "inside", { timeout: ${timeout} })`;

test("after supervisors are killed, the next grants a mutex only once its old holder has left it", async () => {
  const { orphan, folder, write } = await orphanInsideMutex();
  const { child } = await superviseIn(folder);
  await Promise.all([once(child, "exit"), child.kill("SIGKILL")]);
  const { evaluate } = await superviseIn(folder);
  expect(await evaluate(tryMutex("other", 0))).toBe("inside");
  expect(await evaluate(tryMutex("m", 100))).toBe("TIMEOUT");
  write("leave", "");
  expect([await evaluate(tryMutex("m", 0)), isRunning(orphan)]).toEqual(["inside", true]);
});

test("an old holder that cannot answer keeps its mutex until it dies, and leaves no file behind", async () => {
  const { orphan, folder } = await orphanInsideMutex();
  process.kill(orphan, "SIGSTOP");
  const { evaluate, admin, exited } = await superviseIn(folder);
  expect(await evaluate(tryMutex("m", 100))).toBe("TIMEOUT");
  process.kill(orphan, "SIGKILL");
  expect(await evaluate(tryMutex("m", 0))).toBe("inside");
  await Promise.all([admin("shutdown"), exited]);
  expect(readdirSync(join(folder, "run"))).toEqual(["admin.lock"]);
});

test("outside a worker a mutex is an error, and not a lock that excludes nobody", async () => {
  await expect(mutex("m").run(() => {})).rejects.toMatchObject({ code: "SUPERVISOR_NOT_A_WORKER" });
});
