import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { PostwireError } from "@postwire/channel";
import { parseAccountUrl } from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import { didYouMean } from "../spelling.ts";
import { overlay, type Settings } from "./flags.ts";

export interface Account {
  name: string;
  settings: Settings & { url: string };
  /** Whether it comes from the configuration. */
  configured: boolean;
  /** The variables in which the configuration has secrets, this account's or not. */
  secretVariables: string[];
}

/** The accounts that the operands name: URLs, or else accounts of the configuration. Flags go before the file. */
export async function selectAccounts(
  operands: string[],
  flags: Settings,
  config: string | undefined,
): Promise<Account[]> {
  if (operands.some((operand) => operand.includes("://"))) {
    if (config !== undefined) throw usageError("Give a URL or --config, not both.");
    return [...new Set(operands)].map((url) => {
      const { user, host } = parseAccountUrl(url);
      return {
        name: user ? `${user}@${host}` : host,
        settings: { ...flags, url },
        configured: false,
        secretVariables: [],
      };
    });
  }
  const path = config ?? defaultConfigPath();
  if (config === undefined && !existsSync(path)) {
    if (operands.some((operand) => /[@.:]/.test(operand)))
      throw usageError("An account's URL starts with pop3s:// or pop3://.");
    const message = `There is no configuration at ${path}.\nWrite one, or give a URL: postwire fetch pop3s://USER@HOST --maildir DIR`;
    throw new PostwireError("CONFIG", message, {
      kind: operands.length > 0 || Object.keys(flags).length === 0 ? "configuration" : "usage",
    });
  }
  const accounts = await (await import("./config.ts")).readConfig(path);
  const names = [...accounts.keys()];
  const secretVariables = [...accounts.values()].flatMap((each) =>
    [each["password-env"] ?? [], each["token-env"] ?? []].flat(),
  );
  return (operands.length > 0 ? [...new Set(operands)] : names).map((name) => {
    const settings = accounts.get(name);
    if (settings)
      return {
        name,
        settings: { ...overlay(settings, flags), url: settings.url },
        configured: true,
        secretVariables,
      };
    const message = `${path} has no account "${name}".${didYouMean(name, names)}\nIt has: ${names.join(", ")}.`;
    throw new PostwireError("CONFIG", message, { kind: "configuration" });
  });
}

function defaultConfigPath(): string {
  const base = process.env.XDG_CONFIG_HOME;
  return join(base && isAbsolute(base) ? base : join(homedir(), ".config"), "postwire", "config.toml");
}
