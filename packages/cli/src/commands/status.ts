import { healthOf } from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { expandPath } from "../expand-path.ts";
import { type Account, selectAccounts } from "../fetch/accounts.ts";
import { settingsOf } from "../fetch/settings.ts";
import { ACCOUNT_FLAGS } from "../flags/account.ts";
import type { AccountFlag } from "../flags/account-flag.ts";
import { parseDuration } from "../quantities.ts";
import { describeStatus } from "../status/describe.ts";
import { type Status, statusOf } from "../status/status-file.ts";
import { jsonLine, say } from "../terminal.ts";

const UNHEALTHY = 1;

export const command: Command = defineCommand({
  usage: [
    "status [ACCOUNT...] [--json] [--max-age TIME] [--config FILE]",
    "status URL --maildir DIR | --mbox FILE | --state DIR",
    "status [ACCOUNT...] --fleet URL [--config FILE] [--metrics HOST:PORT]",
  ],
  description:
    "Shows each account's last success, last error and counts, without connecting to any mail server.\n" +
    "The exit status is 1 if an account is failing, is overdue or has never run.",
  flags: {
    config: { value: "FILE", help: "The accounts (default ~/.config/postwire/config.toml)" },
    "max-age": { value: "TIME", help: "An account is overdue if its last success is older, such as 1h" },
    json: { help: "Print a JSON object for each account" },
    fleet: {
      value: "URL",
      help: "Ask a fleet's PostgreSQL database, which also knows each account's worker",
    },
    metrics: { value: "HOST:PORT", help: "With --fleet, keep running, and serve Prometheus metrics there" },
    maildir: { ...(ACCOUNT_FLAGS.maildir as AccountFlag), help: "As given to fetch" },
    mbox: { ...(ACCOUNT_FLAGS.mbox as AccountFlag), help: "As given to fetch" },
    state: { ...(ACCOUNT_FLAGS.state as AccountFlag), help: "As given to fetch" },
  },
  examples: ["postwire status", "postwire status work --max-age 1h --json"],
  async run({ config, "max-age": age, json, fleet, metrics, ...flags }, operands) {
    const maxAge = age === undefined ? Number.POSITIVE_INFINITY : parseDuration(age, "--max-age");
    if (metrics !== undefined) {
      if (fleet === undefined) throw usageError("--metrics needs --fleet.");
      return (await import("../fleet/status.ts")).serveMetrics(fleet, metrics);
    }
    const select = async (): Promise<Account[]> =>
      (await selectAccounts(operands, settingsOf(flags), config && expandPath(config))).accounts;
    let statuses: [string, Status][];
    if (fleet === undefined) statuses = (await select()).map((account) => [account.name, statusOf(account)]);
    else {
      // The database knows the accounts by name, so no file is needed.
      const needsSelecting = config !== undefined || operands.some((operand) => operand.includes("://"));
      const names = needsSelecting ? (await select()).map(({ name }) => name) : operands;
      statuses = await (await import("../fleet/status.ts")).fleetStatuses(fleet, names);
      if (statuses.length === 0) say("The fleet has not polled any account.");
    }
    const now = Date.now();
    let allWell = statuses.length > 0;
    for (const [name, status] of statuses) {
      const health = healthOf(status, maxAge);
      allWell &&= health === "ok";
      process.stdout.write(
        json ? jsonLine({ account: name, health, ...status }) : describeStatus(name, health, status, now),
      );
    }
    return allWell ? 0 : UNHEALTHY;
  },
});
