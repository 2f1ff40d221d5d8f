import { type ConnectionOptions, type CopyOptions, parseAccountUrl } from "@postwire/mailfetch";
import { connectionOptions } from "../account/connection.ts";
import { findCredentials, findTargetCredentials, withConnection } from "../account/credentials.ts";
import { expandPath } from "../expand-path.ts";
import { type Account, selectAccounts } from "../fetch/accounts.ts";
import type { Settings } from "../fetch/settings.ts";
import type { ConnectionValues } from "../flags/connection.ts";

export interface SideValues extends ConnectionValues {
  config?: string;
  "target-password-command"?: string;
}

/** What the two operands of `copy` name. It may ask for passwords, the source's first. */
export async function sidesOf(
  source: string,
  target: string,
  values: SideValues,
): Promise<Pick<CopyOptions, "from" | "to">> {
  const isAccount = (operand: string): boolean => operand.startsWith("@") || operand.includes("://");
  const { ca, timeout, proxy, trace, tls, auth, pin, cert, key } = values;
  // Between two accounts, the flags that describe one server are the source's.
  const forTarget = { ca, timeout, proxy, trace, tls, ...(!isAccount(source) && { auth, pin, cert, key }) };
  const label = (name: string): string => (isAccount(source) && isAccount(target) ? `${name}: ` : "");
  const from = isAccount(source)
    ? await accountOf(source, values, values.config, label("source"), findCredentials)
    : expandPath(source);
  const forSecret = { ...forTarget, "password-command": values["target-password-command"] };
  const to = isAccount(target)
    ? await accountOf(target, forSecret, values.config, label("target"), findTargetCredentials)
    : expandPath(target);
  return { from, to };
}

async function accountOf(
  operand: string,
  values: ConnectionValues,
  config: string | undefined,
  label: string,
  find: typeof findCredentials,
): Promise<ConnectionOptions> {
  const flags = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
  const settings: Account["settings"] = operand.startsWith("@")
    ? await configured(operand.slice(1), flags, config)
    : { ...flags, url: operand };
  const { url } = settings;
  // One side may have TLS from the start while the other has none.
  const tls = parseAccountUrl(url).tls === "implicit" && label ? undefined : settings.tls;
  const connection = await connectionOptions(url, { ...settings, tls }, label);
  return { ...connection, ...(await find(url, withConnection(settings, connection), true)) };
}

async function configured(
  name: string,
  flags: Settings,
  config: string | undefined,
): Promise<Account["settings"]> {
  const { accounts } = await selectAccounts([name], flags, config && expandPath(config));
  return (accounts[0] as Account).settings;
}
