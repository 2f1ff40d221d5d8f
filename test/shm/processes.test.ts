import { spawnSync } from "node:child_process";
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { listShared, SharedArray } from "@postwire/shm";
import { describe, expect, onTestFinished, test } from "vitest";
import { ROOT, run } from "../support/processes.js";
import { startScript } from "../support/scripts.js";
import { testFolder } from "../support/test-folder.js";
import { eventually } from "../support/waiting.js";

const RECORD = "{ bytes: 20000, encode: (byte) => Buffer.alloc(20000, byte), decode: (bytes) => bytes }";
const record = { bytes: 20_000, encode: (byte) => Buffer.alloc(20_000, byte), decode: (bytes) => bytes };

function script(dir, code, prefix) {
  const preamble = `import fs from "node:fs"; import { once } from "node:events"; import { syncBuiltinESMExports } from "node:module";
    import { SharedArray } from "@postwire/shm";`;
  return startScript(preamble + code, { env: { POSTWIRE_SHM_DIR: dir }, prefix });
}

async function open(options) {
  const array = await SharedArray.open("a", options);
  onTestFinished(() => array.close());
  return array;
}

/** Code that stops for good in the middle of writing element 0 as all twos, with the lock held. */
const STALL_IN_A_WRITE = `
  const array = await SharedArray.open("a", { type: ${RECORD}, mapped: false });
  const { writeSync } = fs;
  let long = 0;
  fs.writeSync = (fd, bytes, offset, length, position) => {
    if (length < 20000 || ++long < 2) return writeSync(fd, bytes, offset, length, position);
    writeSync(fd, bytes, offset, 10000, position);
    writeSync(1, "stalled\\n");
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  };
  syncBuiltinESMExports();
  array.set(0, 2);`;

test.each([
  ["all mapped", [true, true, true, true], 300_000],
  ["none mapped", [false, false, false, false], 500],
  ["two of each", [true, false, true, false], 500],
])("four processes make one array at once and add to one element: %s", async (_, kinds, count) => {
  const dir = testFolder();
  const adders = kinds.map((mapped) =>
    script(
      dir,
      `const array = await SharedArray.open("a", { type: "int32", length: 2, mapped: ${mapped} });
      console.log("open");
      await once(process.stdin.resume(), "end");
      for (let i = 0; i < ${count}; i++) { array.add(0, 1); array.update(1, (old) => old + 2); }`,
    ),
  );
  await Promise.all(adders.map(({ line }) => line()));
  for (const { child } of adders) child.stdin.end();
  expect(await Promise.all(adders.map(({ exited }) => exited))).toEqual([0, 0, 0, 0]);
  const array = await open({ dir, type: "int32" });
  expect([array.get(0), array.get(1)]).toEqual([4 * count, 8 * count]);
});

test("no update is lost while unmapped handles come and go beside a mapped writer, and the array grows", async () => {
  const dir = testFolder();
  const control = await open({ dir, type: "float64", length: 2 });
  const writer = script(
    dir,
    `const array = await SharedArray.open("a", { type: "float64", mapped: true });
    console.log("open");
    let count = 0;
    for (; array.get(1) === 0; count++) array.add(0, 1);
    console.log(count);`,
  );
  await writer.line();
  for (let round = 0; round < 40; round++) {
    const visitor = await SharedArray.open("a", { dir, type: "float64", mapped: false });
    for (let i = 0; i < 5; i++) visitor.add(0, 1);
    await visitor.resize(2 + round * 1000);
    await visitor.close();
  }
  control.set(1, 1);
  const count = Number(await writer.line());
  expect(control.get(0)).toBe(count + 200);
});

test.each([true, false])("a record is never read half written, with mapped: %s", async (mapped) => {
  const dir = testFolder();
  const array = await open({ dir, type: record, length: 1, mapped });
  const writer = script(
    dir,
    `const array = await SharedArray.open("a", { type: ${RECORD}, mapped: ${!mapped} });
    console.log("open");
    for (let i = 0; i < 3000; i++) array.set(0, i % 255);
    array.set(0, 255);`,
  );
  await writer.line();
  let torn = 0;
  for (let bytes = array.get(0); bytes[0] !== 255; bytes = array.get(0))
    if (!bytes.subarray(1).equals(bytes.subarray(0, -1))) torn++;
  expect(torn).toBe(0);
});

test("a holder that is stuck causes a timeout; once it is dead, its write is finished and others go on", async () => {
  const dir = testFolder();
  const impatient = await open({ dir, type: record, length: 2, fill: 1, timeout: 50 });
  const patient = await open({ dir, type: record });
  const holder = script(dir, STALL_IN_A_WRITE);
  await holder.line();
  expect(() => impatient.get(0)).toThrow(`Process ${holder.child.pid} kept`);
  // The event loop does not turn here, so the holder stays a zombie.
  holder.child.kill("SIGKILL");
  patient.set(1, 3);
  expect([patient.get(0), patient.get(1)]).toEqual([record.encode(2), record.encode(3)]);
});

test("an array outlives its process, and what a killed maker left is swept away", async () => {
  const dir = testFolder();
  const maker = script(
    dir,
    `(await SharedArray.open("a", { type: "int32", length: 1 })).set(0, 42);
    fs.writeFileSync = () => process.kill(process.pid, "SIGKILL");
    syncBuiltinESMExports();
    await SharedArray.open("half", { type: "int32", length: 1 });`,
  );
  expect(await maker.exited).toBe("SIGKILL");
  expect(readdirSync(dir).join()).toContain(".draft");
  expect(await listShared({ dir })).toEqual([
    { name: "a", kind: "array", type: "int32", length: 1, inUse: false },
  ]);
  expect(readdirSync(dir).sort()).toEqual([".owners", "a.array"]);
  expect((await open({ dir, type: "int32" })).get(0)).toBe(42);
  expect(await listShared({ dir })).toMatchObject([{ inUse: true }]);
});

test("without koffi an array is unmapped, and insisting on a mapping says what to install", async () => {
  const project = testFolder();
  for (const name of ["shm", "channel", "disk", "transport"])
    for (const part of ["package.json", "dist"])
      cpSync(join(ROOT, "packages", name, part), join(project, "node_modules/@postwire", name, part), {
        recursive: true,
      });
  const code = `import { SharedArray } from "@postwire/shm";
    const options = { dir: "shm", type: "int32", length: 1 };
    const array = await SharedArray.open("a", options);
    console.log(array.mapped, array.add(0, 2), await SharedArray.open("a", { ...options, mapped: true }).catch(String));`;
  const { stdout } = await run(process.execPath, ["--input-type=module", "-e", code], { cwd: project });
  expect(stdout).toMatch(/^false 2 .*npm install koffi/s);
});

// An unprivileged container, as CI often is, may make no namespaces.
const UNSHARE = ["unshare", "--mount", "--pid", "--kill-child", "--mount-proc"];
const noNamespaces = spawnSync(UNSHARE[0], [...UNSHARE.slice(1), "true"]).status !== 0;

describe.skipIf(noNamespaces)("in namespaces of its own", () => {
  const mounting = (options, folder) => [
    ...UNSHARE,
    "sh",
    "-c",
    `mount -t tmpfs -o ${options} none ${folder} && exec "$@"`,
    "sh",
  ];

  test("a living holder keeps the lock, and a dead one loses it", async () => {
    const dir = testFolder();
    const array = await open({ dir, type: record, length: 1, timeout: 50 });
    const holder = script(dir, STALL_IN_A_WRITE, UNSHARE);
    await holder.line();
    await listShared({ dir });
    expect(() => array.get(0)).toThrow("(timeout)");
    await holder.kill();
    expect(await eventually(() => array.get(0))).toEqual(record.encode(2));
  });

  test("a living holder that /proc hides, as hidepid does after a change of user, keeps the lock", async () => {
    const dir = testFolder();
    const holder = script(
      dir,
      `await SharedArray.open("a", { type: ${RECORD}, length: 1 }).then((made) => made.close());${STALL_IN_A_WRITE}`,
    );
    await holder.line();
    const hide = [
      "unshare",
      "--mount",
      "sh",
      "-c",
      `mount -t tmpfs none /proc/${holder.child.pid} && exec "$@"`,
      "sh",
    ];
    const rival = script(
      dir,
      `console.log(await SharedArray.open("a", { type: ${RECORD}, timeout: 50 }).then(() => "opened", (error) => error.code));`,
      hide,
    );
    expect(await rival.line()).toBe("TIMEOUT");
  });

  test("a full file system is an error when an array is made or grown, and the room is given back", async () => {
    const dir = testFolder();
    const { line } = script(
      join(dir, "shm"),
      `const open = (length) => SharedArray.open("a", { type: "uint8", length });
      const report = (error) => console.log(error.code, error.message.includes("no space left"));
      await open(2e6).catch(report);
      const array = await open(10);
      await array.resize(2e6).catch(report);
      await SharedArray.open("b", { type: "uint8", length: 800_000 });
      console.log(array.length, array.add(9, 1));`,
      mounting("size=1m", dir),
    );
    expect([await line(), await line(), await line()]).toEqual(["DISK true", "DISK true", "10 1"]);
  });

  test("a file system that fills up does not end a sender whose journal is mapped, and costs no message", async () => {
    const dir = testFolder();
    const sending = `import fs from "node:fs"; import { MessageBox } from "@postwire/shm";
      const sender = await MessageBox.connect("jobs");
      let sent = 0;
      const send = async (count) => { while (count-- > 0) await sender.send([sent++, "x".repeat(100)]); };
      while (!fs.readFileSync("/proc/self/maps", "utf8").includes("${dir}")) await send(3000);
      for (let round = 0; round < 20; round++) {
        try { fs.appendFileSync("${dir}/filler", Buffer.alloc(2e6)); } catch {}
        await send(333);
      }
      fs.writeSync(1, String(sent));
      process.kill(process.pid, "SIGKILL");`;
    const { line } = script(
      join(dir, "shm"),
      `import { execFile } from "node:child_process"; import { MessageBox } from "@postwire/shm";
      const box = await MessageBox.create("jobs");
      const ended = new Promise((resolve) =>
        execFile(process.execPath, ["--input-type=module", "-e", ${JSON.stringify(sending)}], (error, sent) =>
          resolve(box.close().then(() => [error.signal, sent]))));
      let count = 0;
      for await (const [n] of box) count = n === count ? count + 1 : Number.NaN;
      const [signal, sent] = await ended;
      console.log(signal, count - sent);`,
      mounting("size=1m", dir),
    );
    expect(await line()).toBe("SIGKILL 0");
  });

  test("without a usable /dev/shm, arrays go to the temporary folder", async () => {
    const temporary = testFolder();
    const code = `process.env.TMPDIR = ${JSON.stringify(temporary)}; await SharedArray.open("a", { type: "int8", length: 1 });`;
    expect(await script("", code, mounting("ro", "/dev/shm")).exited).toBe(0);
    expect(readdirSync(join(temporary, `postwire-${process.geteuid()}`))).toContain("a.array");
  });
});
