import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { which } from "./requirements.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const LAUNCHER = `${ROOT}packages/cli/bin/postwire.js`;

/** The environment without what would steer a program elsewhere: proxies, secrets, the user's own files. */
const NEUTRAL = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/_proxy$|^POSTWIRE_|^XDG_/i.test(name)),
  ),
  HOME: "/nonexistent",
};

/** Runs a program. Gives a promise of `{ status, signal, stdout, stderr, bytes }` that also has `child`. */
export function run(program, args, { input, env, ...options } = {}) {
  const child = spawn(which(program) ?? program, args, { env: { ...NEUTRAL, ...env }, ...options });
  const output = [];
  const errors = [];
  child.stdout?.on("data", (chunk) => output.push(chunk));
  child.stderr?.on("data", (chunk) => errors.push(chunk));
  child.stdin?.on("error", () => {}).end(input);
  const result = once(child, "close").then(([status, signal]) => {
    const bytes = Buffer.concat(output);
    return { status, signal, bytes, stdout: bytes.toString(), stderr: Buffer.concat(errors).toString() };
  });
  return Object.assign(result, { child });
}

/** Runs the built command. */
export function postwire(args, options) {
  return run(process.execPath, [LAUNCHER, ...args], options);
}

/**
 * Ports on loopback that the system picked and nothing listens on. Each is left in TIME_WAIT, so that for a minute the
 * system gives it to no other test, while a server that asks for it by number can have it.
 */
export function freePorts(count) {
  return Promise.all(
    Array.from({ length: count }, async () => {
      const server = createServer((socket) => socket.end()).listen(0, "127.0.0.1");
      await once(server, "listening");
      const { port } = server.address();
      await once(connect(port, "127.0.0.1").resume(), "close");
      await once(server.close(), "close");
      return port;
    }),
  );
}

/** Starts a server in the foreground and waits until its port answers. Gives a function that stops it. */
export async function startDaemon(program, args, port, options) {
  const running = run(program, args, options);
  const stop = async () => {
    const { child } = running;
    if (child.exitCode === null && child.signalCode === null)
      await Promise.all([once(child, "exit"), child.kill()]);
  };
  for (let tries = 0; tries < 1500 && running.child.exitCode === null; tries++) {
    if (await answers(port)) return stop;
    await sleep(20);
  }
  await stop();
  throw new Error(`${program} did not start: ${(await running).stderr}`);
}

function answers(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect")
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
