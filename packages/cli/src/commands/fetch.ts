import { usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { expandPath } from "../expand-path.ts";
import { type Selection, selectAccounts } from "../fetch/accounts.ts";
import { ACCOUNT_FLAGS, settingsOf } from "../fetch/flags.ts";
import { runAccounts } from "../fetch/run-accounts.ts";
import { parseCount } from "../quantities.ts";

export const command: Command = defineCommand({
  usage: ["fetch URL --maildir DIR [FLAG...]", "fetch [ACCOUNT...] [--config FILE] [FLAG...]"],
  description:
    "Fetches new mail, each message once. pop3s:// and imaps:// are TLS from the start; pop3:// and imap:// require an upgrade.\n" +
    "The password comes from --password-command, POSTWIRE_PASSWORD, ~/.netrc or a prompt, in that order.",
  flags: {
    config: { value: "FILE", help: "The accounts (default ~/.config/postwire/config.toml)" },
    jobs: { value: "N", help: "Fetch at most N accounts at a time (default 16)" },
    ...ACCOUNT_FLAGS,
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
  },
  examples: [
    "postwire fetch pop3s://me@example.com@pop.example.com --maildir ~/Mail",
    "postwire fetch pop3://me@pop.example.com --mbox ~/mbox --delete-after 30d --password-command 'pass mail'",
    "postwire fetch imaps://me@example.com@imap.example.com --maildir ~/Mail --move-to Archive --watch 10m",
    "postwire fetch work home --quiet",
  ],
  async run({ config, jobs = "16", fleet, lease, metrics, "max-idle": idle, ...rest }, operands) {
    const flags = settingsOf(rest);
    const limit = parseCount(jobs, "--jobs", 1);
    const quiet = Boolean(flags.quiet);
    const path = config && expandPath(config);
    const select = (): Promise<Selection> => selectAccounts(operands, flags, path);
    if (fleet !== undefined) {
      const { work } = await import("../fleet/work.ts");
      const maxIdle = idle === undefined ? undefined : parseCount(idle, "--max-idle");
      return work({ fleet, lease, metrics, jobs: limit, maxIdle, quiet }, path, select);
    }
    if (idle !== undefined) throw usageError("--max-idle needs --fleet.");
    const selection = await select();
    if (metrics === undefined) return runAccounts(selection, { jobs: limit, lease });
    if (!selection.accounts.some(({ settings }) => settings.watch))
      throw usageError("--metrics needs --watch or --fleet.");
    const { withMetrics } = await import("../metrics/metrics-server.ts");
    const monitor = new (await import("../metrics/watch-monitor.ts")).WatchMonitor();
    return withMetrics(monitor, metrics, quiet, () =>
      runAccounts(selection, { jobs: limit, lease, monitor }),
    );
  },
});
