import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { expect, onTestFinished, test, vi } from "vitest";
import { startScripted } from "../../../../test/login/provider.js";
import { testFolder } from "../../../../test/support/test-folder.js";

// Root can write to any file, so the failure is played.
const disk = vi.hoisted(() => ({ failure: undefined }));
vi.mock("./refresh-token-file.ts", async (original) => {
  const real = await original();
  const saveRefreshToken = (...args) =>
    disk.failure ? Promise.reject(disk.failure) : real.saveRefreshToken(...args);
  return { ...real, saveRefreshToken };
});

async function setUp() {
  let issued = 0;
  const endpoint = await startScripted(() => [
    200,
    { access_token: "a", refresh_token: `token-${++issued}` },
  ]);
  const [folder, notices] = [testFolder(), []];
  const file = join(folder, "token");
  writeFileSync(file, "token-0\n");
  vi.stubEnv("XDG_STATE_HOME", folder);
  onTestFinished(() => void vi.unstubAllEnvs());
  disk.failure = new PostwireError("DISK", "The file is read-only.");
  const options = {
    tokenUrl: endpoint.url,
    clientId: "app",
    refreshTokenFile: file,
    onNotice: (text) => notices.push(text),
  };
  /** Starts over, as a new process would. */
  const start = async (more) => {
    vi.resetModules();
    return (await import("./access-tokens.ts")).accessTokens({ ...options, ...more }, undefined);
  };
  return {
    folder,
    file,
    notices,
    start,
    sent: () => endpoint.requests.map(({ form }) => form.refresh_token),
  };
}

test("a rotated token whose file cannot be written serves later runs, and returns to the file once it can", async () => {
  const { folder, file, notices, start, sent } = await setUp();
  for (const _ of [1, 2]) await (await start())();
  const [, spare] = /read-only. It is kept in (\S+) until/.exec(notices[0]);
  expect(statSync(spare).mode & 0o777).toBe(0o600);
  disk.failure = undefined;
  await (await start())();
  expect([sent(), readFileSync(file, "utf8"), readdirSync(join(folder, "postwire"))]).toEqual([
    ["token-0", "token-1", "token-2"],
    "token-3\n",
    [],
  ]);
});

test("a new token in the file goes before the spare", async () => {
  const { file, start, sent } = await setUp();
  await (await start())();
  writeFileSync(file, "fresh\n");
  await (await start())();
  expect(sent()).toEqual(["token-0", "fresh"]);
});

test("without a home to write to it goes to the run's state, and without that it lives as long as the process", async () => {
  const { folder, notices, start, sent } = await setUp();
  writeFileSync(join(folder, "postwire"), "not a folder");
  const state = join(folder, "state");
  mkdirSync(state);
  for (const _ of [1, 2]) await (await start({ state }))();
  const token = await start();
  for (const _ of [1, 2]) await token();
  expect(sent()).toEqual(["token-0", "token-1", "token-0", "token-3"]);
  expect(notices.at(-1)).toContain("Only this process has it");
});

test("a spare of format 1 is read", async () => {
  const { notices, start, sent } = await setUp();
  await (await start())();
  const sample = new URL("../../../../test/login/spare-token-1.json", import.meta.url);
  writeFileSync(/kept in (\S+)/.exec(notices[0])[1], readFileSync(sample));
  await (await start())();
  expect(sent()[1]).toBe("token-7");
});
