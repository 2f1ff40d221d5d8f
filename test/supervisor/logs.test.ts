import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { open } from "node:fs/promises";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { LAUNCHER, run } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { project, service, supervise, superviseIn } from "../support/supervisor.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const file = (name, settings = "") => `[[logs]]\nto = "file"\nfile = "${name}"\n${settings}\n`;
const OUTPUT = 'channel = ["stdout", "app"]\nformat = "{text}"';

test("each log has its own level, services, channels and format, and log-level changes the level", async () => {
  const logs =
    file("grave.log", 'level = "warn"\nformat = "{level}|{service}|{channel}|{text}"') +
    file("audit.log", 'service = "b"\nchannel = "audit"\nformat = "json"');
  const { targets, evaluate, admin, read, pids } = await supervise(service("a") + service("b") + logs);
  const [pid] = await pids("b");
  await evaluate('log("info", "other service", { channel: "audit" }); log("error", "two\\nlines\\x1b[2J");');
  await eventually(() => expect(read("grave.log")).toBe("error|a|app|two\nerror|a|app|lines\\u001b[2J\n"));
  await evaluate(
    'log("debug", "hidden", { channel: "audit" }); log("info", "a\\nb", { channel: "audit" });',
    targets.b,
  );
  await eventually(() => expect(read("audit.log")).not.toBe(""));
  expect((await admin("log-level", "debug", "audit.log")).logs).toMatchObject([
    { level: "warning" },
    { level: "debug" },
  ]);
  await evaluate('log("debug", "shown", { channel: "audit" }); log("info", "other channel");', targets.b);
  await admin("shutdown");
  const common = { time: expect.stringMatching(/Z$/), service: "b", pid, channel: "audit" };
  expect(
    read("audit.log")
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line)),
  ).toEqual([
    { ...common, level: "info", text: "a\nb" },
    { ...common, level: "debug", text: "shown" },
  ]);
});

test("half lines of two workers stay apart, and the last words before a crash are kept", async () => {
  const { targets, evaluate, admin, read } = await supervise(
    service("a") + service("b") + file("log", OUTPUT),
  );
  await evaluate('process.stdout.write(Buffer.from("first ha\\xc3", "latin1"))');
  await evaluate('console.log("between")', targets.b);
  await eventually(() => expect(read("log")).toBe("between\n"));
  const last = `process.stdout.write(Buffer.from([0xa9, 10]));
    for (let i = 0; i < 5000; i++) console.log("x".repeat(99));
    process.stdout.write("no line end"); log("error", "dying"); process.kill(process.pid, "SIGKILL");`;
  await expect(evaluate(last)).rejects.toThrow();
  await admin("shutdown");
  const lines = read("log").trim().split("\n");
  expect(lines.filter((line) => !line.startsWith("xx")).sort()).toEqual([
    "between",
    "dying",
    "first haé",
    "no line end",
  ]);
  expect(lines).toHaveLength(5004);
});

test.skipIf(missing("logrotate"))(
  "after logrotate, every line is in exactly one of the two files",
  async () => {
    const { folder, targets, evaluate, admin, read, write } = await supervise(
      service("a") + service("b") + file("app.log", OUTPUT),
    );
    const chatter = `let n = 0; for (; !fs.existsSync("stop"); await sleep(1)) { console.log(process.pid + " " + n++); log("info", process.pid + " " + n++); }
    return Array.from({ length: n }, (_, i) => process.pid + " " + i);`;
    const written = Promise.all(Object.values(targets).map((target) => evaluate(chatter, target)));
    await eventually(() => expect(read("app.log")).not.toBe(""));
    const reopen = `${process.execPath} ${LAUNCHER} admin --socket-dir ${folder}/run reopen-logs`;
    write("rotate.conf", `${folder}/app.log {\nrotate 1\npostrotate\n${reopen}\nendscript\n}\n`);
    const rotated = await run("logrotate", ["--force", "--state", "state", "rotate.conf"], { cwd: folder });
    expect(rotated).toMatchObject({ status: 0, stderr: "" });
    const old = read("app.log.1");
    await eventually(() => expect(read("app.log")).not.toBe(""));
    write("stop", "");
    const expected = (await written).flat().sort();
    await admin("shutdown");
    expect(read("app.log.1")).toBe(old);
    expect((old + read("app.log")).trim().split("\n").sort()).toEqual(expected);
  },
);

test("a slow disk makes the worker wait, and loses nothing", async () => {
  const folder = project(service("a") + file("fifo", OUTPUT));
  await run("mkfifo", [join(folder, "fifo")]);
  const [{ evaluate, admin }, fifo] = await Promise.all([superviseIn(folder), open(join(folder, "fifo"))]);
  const written = () => readFileSync(join(folder, "progress")).length;
  const flood = evaluate(
    'for (let i = 0; i < 400; i++) { console.log("x".repeat(19_999)); fs.appendFileSync("progress", "."); }',
  );
  await eventually(() => expect(written()).toBeGreaterThan(10));
  await sleep(300);
  const whileStalled = written();
  const all = fifo.readFile().finally(() => fifo.close());
  await flood;
  await admin("shutdown");
  expect(whileStalled).toBeLessThan(150);
  expect((await all).length).toBe(8_000_000);
});

test("a log that cannot be written is reported once, and the service goes on", async () => {
  const { evaluate, admin, stderr } = await supervise(service("a") + file("/dev/full"));
  expect(await evaluate('log("error", "lost"); return 1')).toBe(1);
  await admin("shutdown");
  expect(stderr()).toBe("postwire: The log full is losing lines: no space left on device\n");
});

test.skipIf(missing("logger", "bsdutils"))("records reach syslog by UDP, TCP and a Unix socket", async () => {
  const heard = { udp: "", tcp: "", unix: "" };
  const hear = (name) => (bytes) => {
    heard[name] += bytes;
  };
  const path = join(testFolder(), "syslog.sock");
  const udp = createSocket("udp4", hear("udp")).bind(0, "127.0.0.1");
  const tcp = createServer((socket) => socket.on("data", hear("tcp"))).listen(0, "127.0.0.1");
  const unix = createServer((socket) => socket.on("data", hear("unix"))).listen(path);
  await Promise.all([udp, tcp, unix].map((server) => once(server, "listening")));
  for (const server of [udp, tcp, unix]) onTestFinished(() => void server.close());
  const logs = [`udp://127.0.0.1:${udp.address().port}`, `tcp://127.0.0.1:${tcp.address().port}`, path].map(
    (address) => `[[logs]]\nto = "syslog"\naddress = "${address}"\nfacility = "local3"\nchannel = "app"\n`,
  );
  const { evaluate } = await supervise(service("a") + logs.join(""));
  const pid = await evaluate('log("warning", "café"); return process.pid');
  await eventually(() => expect(Object.values(heard)).not.toContain(""));
  expect(heard.udp).toMatch(new RegExp(`^<156>1 \\S+Z \\S+ postwire ${pid} - - a\\[${pid}\\] app: café$`));
  expect(heard.tcp).toBe(`${Buffer.byteLength(heard.udp)} ${heard.udp}`);
  expect(heard.unix).toMatch(new RegExp(`^<156>.* postwire: a\\[${pid}\\] app: café`));
});
