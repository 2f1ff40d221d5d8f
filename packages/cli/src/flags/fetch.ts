import type { Values } from "../arguments.ts";

/** The flags of `fetch` that concern the whole run, and so are no keys of an account. */
export const RUN_FLAGS = {
  config: { value: "FILE", help: "The accounts (default ~/.config/postwire/config.toml)" },
  jobs: { value: "N", help: "Fetch at most N accounts at a time (default 16)" },
  fleet: {
    value: "URL",
    help: "With --watch, share the accounts with the other workers of this PostgreSQL database",
  },
  lease: {
    value: "TIME",
    help: "With --fleet or --ledger, how long a silent process keeps an account (default 30s)",
  },
  metrics: { value: "HOST:PORT", help: "With --watch, serve Prometheus metrics and /healthz there" },
  "max-idle": { value: "N", help: "With --fleet, wait on IDLE for at most N accounts (default 500)" },
} as const;

export type RunValues = Values<typeof RUN_FLAGS>;
