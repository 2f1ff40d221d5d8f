import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { parseAccountUrl } from "@postwire/mailfetch";
import { withholdSharedPassword } from "../amqp/login.ts";
import { usageError } from "../arguments.ts";
import { DESTINATION_NAMES } from "../flags/destinations.ts";
import { didYouMean } from "../spelling.ts";
import { overlay, type Settings } from "./settings.ts";

export interface Account {
  name: string;
  settings: Settings & { url: string };
  /** Whether it comes from the configuration. */
  configured: boolean;
  /** For the commands that mail is piped to: the environment without any account's secrets. */
  env: NodeJS.ProcessEnv;
}

export interface Selection {
  accounts: Account[];
  /** The rest of the configuration. */
  others: Account[];
}

/** The accounts that the operands name: URLs, or else accounts of the configuration. Flags go before the file. */
export async function selectAccounts(
  operands: string[],
  flags: Settings,
  config: string | undefined,
): Promise<Selection> {
  if (operands.some((operand) => operand.includes("://"))) {
    if (config !== undefined) throw usageError("Give a URL or --config, not both.");
    const accounts = [...new Set(operands)].map((url) => {
      const { user, host } = parseAccountUrl(url);
      return {
        name: user ? `${user}@${host}` : host,
        settings: { ...flags, url },
        configured: false,
        env: process.env,
      };
    });
    return { accounts, others: [] };
  }
  const path = config ?? defaultConfigPath();
  if (config === undefined && !existsSync(path)) {
    if (operands.some((operand) => /[@.:]/.test(operand)))
      throw usageError("An account's URL starts with pop3s://, pop3://, imaps:// or imap://.");
    const message = `There is no configuration at ${path}.\nRun postwire init, or give a URL: postwire fetch pop3s://USER@HOST --maildir DIR`;
    throw new PostwireError("CONFIG", message, {
      kind: operands.length > 0 || Object.keys(flags).length === 0 ? "configuration" : "usage",
    });
  }
  const configured = await (await import("./config.ts")).readConfig(path);
  const names = [...configured.keys()];
  const env = { ...process.env };
  for (const each of configured.values())
    for (const key of ["password-env", "token-env"] as const) delete env[each[key] ?? ""];
  const accountOf = (name: string, over: Settings): Account => {
    const settings = configured.get(name);
    // Another destination has another ledger, so the routes would get all old mail again.
    const routes = DESTINATION_NAMES.some((key) => key in over) ? undefined : settings?.routes;
    if (settings)
      return {
        name,
        settings: { ...overlay(settings, over), url: settings.url, routes },
        configured: true,
        env,
      };
    const message = `${path} has no account "${name}".${didYouMean(name, names)}\nIt has: ${names.join(", ")}.`;
    throw new PostwireError("CONFIG", message, { kind: "configuration" });
  };
  const chosen = new Set(operands.length > 0 ? operands : names);
  const accounts = [...chosen].map((name) => accountOf(name, flags));
  withholdSharedPassword(
    env,
    accounts.map(({ settings }) => settings),
  );
  return {
    accounts,
    others: names.filter((name) => !chosen.has(name)).map((name) => accountOf(name, {})),
  };
}

export function defaultConfigPath(): string {
  const base = process.env.XDG_CONFIG_HOME;
  return join(base && isAbsolute(base) ? base : join(homedir(), ".config"), "postwire", "config.toml");
}
