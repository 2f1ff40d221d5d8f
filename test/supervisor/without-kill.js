import { supervise } from "../support/supervisor.js";

/** Puts off the kill that is due a second after the drain timeout, so that a worker on a stalled machine still ends itself. */
export function superviseWithoutKill(toml, drainTimeout) {
  const preload = `const start = setTimeout;
    if (!process.send)
      globalThis.setTimeout = (run, delay, ...rest) => start(run, delay === ${drainTimeout + 1000} ? 30_000 : delay, ...rest);`;
  return supervise(toml, { "preload.cjs": preload }, { env: { NODE_OPTIONS: "--require ./preload.cjs" } });
}
