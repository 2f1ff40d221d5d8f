import { readdirSync } from "node:fs";
import { setImmediate as turn } from "node:timers/promises";
import { listShared, MessageBox } from "@postwire/shm";
import fc from "fast-check";
import { expect, onTestFinished, test, vi } from "vitest";
import { startScript } from "../support/scripts.js";
import { isRunning } from "../support/supervisor.js";
import { testFolder } from "../support/test-folder.js";

async function create(options = {}) {
  const dir = options.dir ?? testFolder();
  const box = await MessageBox.create("jobs", { dir, ...options });
  onTestFinished(() => box.close());
  return { dir, box, connect: () => MessageBox.connect("jobs", { dir }) };
}

async function take(box, count) {
  const messages = [];
  for await (const message of box) if (messages.push(message) === count) break;
  return messages;
}

const script = (dir, code) =>
  startScript(`import { MessageBox } from "@postwire/shm"; ${code}`, { env: { POSTWIRE_SHM_DIR: dir } });

test("a message arrives as structuredClone would copy it", async () => {
  const { box, connect } = await create();
  const sender = await connect();
  const shared = { a: 1 };
  const circle = { shared: [shared, shared] };
  circle.self = circle;
  const everything = { withBigInt: true, withDate: true, withMap: true, withSet: true, withTypedArray: true };
  const values = [
    circle,
    [shared, shared],
    undefined,
    -0,
    [Number.NaN],
    { gone: undefined },
    "\ud800",
    new Array(2),
    Object.assign([1], { extra: 2 }),
    JSON.parse('{"__proto__": 1}'),
    /a/gi,
    new RangeError("bad"),
    ...fc.sample(fc.anything({ ...everything, withBoxedValues: true, withSparseArray: true }), 300),
    ...fc.sample(fc.jsonValue(), 300),
  ];
  await Promise.all(values.map((value) => sender.send(value)));
  const received = await take(box, values.length);
  expect(received).toStrictEqual(structuredClone(values));
  expect(received[1][0]).toBe(received[1][1]);
});

test("a message is copied when it is sent", async () => {
  const { box, connect } = await create();
  const sender = await connect();
  const [plain, bytes] = [{ n: 1 }, new Uint8Array([1])];
  const sent = [sender.send(plain), sender.send(bytes)];
  plain.n = bytes[0] = 2;
  await Promise.all(sent);
  expect(await take(box, 2)).toEqual([{ n: 1 }, new Uint8Array([1])]);
});

test("three processes' messages all arrive, in each one's order, though they exit without closing", async () => {
  const { dir, box } = await create({ capacity: 100 });
  for (const who of [0, 1, 2]) {
    script(
      dir,
      `const sender = await MessageBox.connect("jobs");
      for (let n = 0; n < 5000; n++) await sender.send({ who: ${who}, n: n % 97 ? n : BigInt(n) });
      ${who === 0 ? "process.exit();" : ""}`,
    );
  }
  const counts = [0, 0, 0];
  let fullest = 0;
  let total = 0;
  for await (const { who, n } of box) {
    if (Number(n) === counts[who]) counts[who]++;
    fullest = Math.max(fullest, box.length);
    if (++total === 15_000) break;
  }
  expect(counts).toEqual([5000, 5000, 5000]);
  expect(fullest).toBeLessThanOrEqual(100);
});

test.each([30_000, 600_000])(
  "process.exit() loses no message of %i bytes whose send resolved, though the receiver is busy",
  async (bytes) => {
    const { dir, box } = await create({ maxBytes: 1e6 });
    const { child, line, exited } = script(
      dir,
      `import { readSync, writeSync } from "node:fs";
      const sender = await MessageBox.connect("jobs");
      // The last of these comes with room for 31 more.
      for (let n = 0; n < 32; n++) await sender.send(n);
      readSync(0, Buffer.alloc(1));
      let sent = 0;
      const exit = () => process.exit(writeSync(1, sent + "\\n") && 0);
      setTimeout(exit, 100);
      for (; sent < 25; sent++) await sender.send(Buffer.alloc(${bytes}));
      exit();`,
    );
    await take(box, 32);
    child.stdin.write("!");
    while (isRunning(child.pid)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    await exited;
    await box.close();
    expect(box.length).toBe(Number(await line()));
  },
);

const SEND_100 = "for (let n = 0; n < 100; n++) await sender.send(message(n));";
/** No file can grow past 50 bytes, as in a folder that is full. */
const WITHOUT_JOURNAL = `
  (await import("node:child_process")).execFileSync("prlimit", ["--fsize=50", "--pid", String(process.pid)]);`;

test.each([
  ["small messages", "SIGKILL", "", (n) => n],
  ["small messages", "SIGTERM", "", (n) => n],
  ["messages of both encodings", "SIGKILL", "", (n) => (n % 3 ? [n] : new Date(n))],
  ["small messages among large ones", "SIGKILL", "", (n) => (n % 10 ? n : "é".repeat(100_000))],
  ["small messages in a full folder", "SIGKILL", WITHOUT_JOURNAL, (n) => n],
])("%s whose send resolved arrive once, though %s follows at once", async (_, signal, setUp, message) => {
  const { dir, box } = await create({ maxBytes: 1e6 });
  const { exited } = script(
    dir,
    `${setUp} const message = ${message}; const sender = await MessageBox.connect("jobs");
    ${SEND_100} process.kill(process.pid, "${signal}"); for (;;);`,
  );
  await exited;
  await box.close();
  expect(await take(box)).toEqual(Array.from({ length: 100 }, (_, n) => message(n)));
  expect(readdirSync(dir)).toEqual([".boxes"]);
});

test.each([
  ["", ""],
  [", also if the folder is full by then", WITHOUT_JOURNAL],
])("a busy sender maps its journal, and SIGKILL still loses nothing%s", async (_, meanwhile) => {
  const { dir, box } = await create();
  const message = (n) => (n % 50 ? [n, "é€".repeat(n % 7)] : new Date(n));
  const { exited, line } = script(
    dir,
    `import { readFileSync, writeSync } from "node:fs";
    const message = ${message};
    const sender = await MessageBox.connect("jobs");
    let sent = 0;
    const send = async (count) => {
      while (count-- > 0) await sender.send(message(sent++));
    };
    while (!readFileSync("/proc/self/maps", "utf8").includes(process.env.POSTWIRE_SHM_DIR)) await send(3000);
    ${meanwhile} await send(1234);
    writeSync(1, sent + "\\n");
    process.kill(process.pid, "SIGKILL");`,
  );
  const [received] = await Promise.all([take(box), exited.then(() => box.close())]);
  expect(received).toEqual(Array.from({ length: Number(await line()) }, (_, n) => message(n)));
});

test("messages that are larger than the socket arrive whole and in order", async () => {
  const { box, connect } = await create({ maxBytes: 1e6 });
  const sender = await connect();
  const messages = [1, 600_000, 2, 70_000, 70_000, 3].map((length) => "x".repeat(length));
  await Promise.all(messages.map((message) => sender.send(message)));
  for (const message of messages) await sender.send(message);
  await sender.close();
  expect(await take(box, 12)).toEqual([...messages, ...messages]);
});

test("a sender waits while the box is full, and an aborted message is not sent", async () => {
  const { box, connect } = await create({ capacity: 3 });
  const [first, second] = [await connect(), await connect()];
  for (const n of [1, 2, 3]) await first.send(n);
  await first.close();
  const control = new AbortController();
  const dropped = second.send("dropped", { signal: control.signal });
  const sent = vi.fn();
  const waiting = second.send(4).then(sent);
  await connect();
  expect([box.length, sent.mock.calls]).toEqual([3, []]);
  control.abort();
  await expect(dropped).rejects.toMatchObject({ code: "ABORTED" });
  expect(await take(box, 4)).toEqual([1, 2, 3, 4]);
  await waiting;
});

test("an idle sender holds no room", async () => {
  const { box, connect } = await create({ capacity: 20 });
  const [idle, busy] = [await connect(), await connect()];
  for (let n = 0; n < 8; n++) await idle.send(n);
  await take(box, 8);
  for (let n = 0; n < 20; n++) await busy.send(n);
  await busy.close();
  expect(box.length).toBe(20);
});

test("a message that is too big or cannot be copied is refused, and the next one goes", async () => {
  const { box, connect } = await create({ maxBytes: 300_000 });
  const sender = await connect();
  for (const big of ["é".repeat(150_000), new Uint8Array(300_000)])
    await expect(sender.send(big)).rejects.toMatchObject({
      code: "TOO_LARGE",
      message: expect.stringContaining("300000 (maxBytes)"),
    });
  await expect(sender.send({ run() {} })).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  const fitting = ["€".repeat(65_000), "€".repeat(99_999)];
  await Promise.all(fitting.map((message) => sender.send(message)));
  expect(await take(box, 2)).toEqual(fitting);
});

test("closing the box keeps every message whose send resolved, and fails the rest", async () => {
  const { box, connect } = await create();
  const sender = await connect();
  let sent = 0;
  const sending = (async () => {
    for (; ; sent++) await sender.send(sent);
  })().catch((error) => error);
  while (sent < 50) await turn();
  await box.close();
  expect(await sending).toMatchObject({ code: "SHM_BOX_CLOSED" });
  expect(await take(box)).toEqual(Array.from({ length: sent }, (_, n) => n));
  await expect(connect()).rejects.toMatchObject({ code: "SHM_NOT_FOUND" });
});

test("a killed receiver fails its waiting senders, and exactly one successor gets its name", async () => {
  const dir = testFolder();
  const receiver = script(dir, 'await MessageBox.create("jobs", { capacity: 1 }); console.log("made");');
  await receiver.line();
  await expect(create({ dir })).rejects.toMatchObject({ code: "SHM_IN_USE" });
  await expect(MessageBox.unlink("jobs", { dir })).rejects.toMatchObject({ code: "SHM_IN_USE" });
  const sender = await MessageBox.connect("jobs", { dir });
  await sender.send(1);
  const waiting = sender.send(2).catch((error) => error.code);
  receiver.child.kill("SIGSTOP");
  await expect(MessageBox.connect("jobs", { dir, timeout: 200 })).rejects.toMatchObject({ code: "TIMEOUT" });
  await receiver.kill();
  expect(await waiting).toBe("SHM_BOX_CLOSED");
  expect(await listShared({ dir })).toEqual([{ name: "jobs", kind: "box", inUse: false }]);
  const outcomes = await Promise.allSettled([create({ dir }), create({ dir }), create({ dir })]);
  expect(outcomes.map(({ reason }) => reason?.code).sort()).toEqual(["SHM_IN_USE", "SHM_IN_USE", undefined]);
});
