import { existsSync } from "node:fs";
import { parseAccountUrl } from "@postwire/mailfetch";
import { ACCOUNT_FLAGS } from "../flags/account.ts";
import type { AccountFlag } from "../flags/account-flag.ts";
import { DESTINATION_FLAGS, DESTINATION_NAMES } from "../flags/destinations.ts";
import { type Reader, readKeys } from "../toml/table-reader.ts";
import { readToml, type TomlValue } from "../toml/toml-value.ts";
import { isNumeric, isPath, readValue } from "./account-flag.ts";
import { readOAuth } from "./oauth-config.ts";
import { overlay, type RouteSettings, type Settings } from "./settings.ts";

interface Config {
  defaults: Settings;
  accounts: Map<string, Settings & { url: string }>;
}

type Keys = Readonly<Record<string, AccountFlag>>;

const TEXT: AccountFlag = { value: "TEXT", help: "" };
const ACCOUNT_KEYS: Keys = { ...ACCOUNT_FLAGS, url: TEXT, "password-env": TEXT, "token-env": TEXT };
const ROUTE_KEYS: Keys = {
  ...DESTINATION_FLAGS,
  match: ACCOUNT_FLAGS.match as AccountFlag,
  folder: ACCOUNT_FLAGS.folder as AccountFlag,
  copy: { help: "" },
};
const TABLES: Readonly<Record<string, Reader<unknown>>> = {
  oauth: readOAuth,
  routes: (value) => value.list().map(readRoute),
};

/** What people bring along from other fetchers. */
const FOREIGN_KEYS = new Map([
  ["keep", "Mail is kept unless delete = true."],
  ["password", "Use password-command, password-env or ~/.netrc."],
  ...["host", "server", "port", "user", "username"].map(
    (key) => [key, 'It goes in url = "pop3s://USER@HOST:PORT".'] as const,
  ),
]);

/** Reads the accounts of a configuration file, each with the defaults filled in, in the order of the file. */
export async function readConfig(path: string): Promise<Config["accounts"]> {
  const file = await readToml(path);
  const { accounts } = configOf(file);
  if (accounts.size === 0)
    throw file.error("There is no account.\nRun postwire init, or add an [accounts.NAME] table with a url.");
  return accounts;
}

/** The same with the defaults, for a file that may have no account or may not exist. */
export async function readConfigIfAny(path: string): Promise<Config> {
  return existsSync(path) ? configOf(await readToml(path)) : { defaults: {}, accounts: new Map() };
}

function configOf(file: TomlValue): Config {
  const readers = {
    defaults: readSettings,
    accounts: (value: TomlValue) => value.entries("accounts.NAME"),
    // `postwire files` reads these.
    trees: () => undefined,
  };
  const { defaults = {}, accounts: tables = [] } = readKeys(file, readers, {
    adviceFor: (key) =>
      key in ACCOUNT_KEYS ? "It belongs under [defaults] or [accounts.NAME]." : FOREIGN_KEYS.get(key),
  });
  const accounts = tables.map(([name, table]) => {
    table.entries("accounts.NAME");
    const { url, ...settings } = overlay(defaults, readSettings(table));
    if (url === undefined) throw table.error(`The account ${name} has no url.`);
    return [name, { ...settings, url }] as const;
  });
  return { defaults, accounts: new Map(accounts) };
}

function readSettings(table: TomlValue): Settings {
  return readKeys(
    table,
    { ...readersOf(ACCOUNT_KEYS), ...TABLES },
    { adviceFor: (key) => FOREIGN_KEYS.get(key) },
  );
}

function readRoute(table: TomlValue): RouteSettings {
  const adviceFor = (key: string): string | undefined =>
    key in ACCOUNT_KEYS ? "It belongs to the account, above its first route." : undefined;
  const route: RouteSettings = readKeys(table, readersOf(ROUTE_KEYS), { adviceFor });
  if (DESTINATION_NAMES.filter((name) => name in route).length !== 1)
    throw table.error(`A route needs exactly one of ${DESTINATION_NAMES.join(", ")}.`);
  if (route.match?.length === 0)
    throw table.error("This route's match is empty. To match every message, leave it out.");
  return route;
}

function readersOf(keys: Keys): Record<string, Reader<unknown>> {
  return Object.fromEntries(Object.keys(keys).map((key) => [key, (value) => readKey(keys, key, value)]));
}

/** Gives what the flag would: a switch, a text or a list of texts. */
function readKey(keys: Keys, key: string, value: TomlValue): unknown {
  const flag = keys[key] as AccountFlag;
  if (!flag.value) return value.boolean();
  const read = (item: TomlValue): string => {
    const text = isNumeric(flag) ? item.quantity() : item.string();
    item.check(() => {
      readValue(flag, text, key);
      if (key === "url") parseAccountUrl(text);
      if (key === "tls" && text.toLowerCase() !== "none")
        throw new Error('tls takes only "none"; the url picks the kind of TLS.');
    });
    return isPath(flag, text) ? item.path() : text;
  };
  return flag.multiple ? value.list().map(read) : read(value);
}
