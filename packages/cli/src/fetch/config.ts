import { dirname, resolve } from "node:path";
import { PostwireError } from "@postwire/channel";
import { checkHeaderRule, type OAuthOptions, parseAccountUrl } from "@postwire/mailfetch";
import { parse, TomlError } from "smol-toml";
import type { Flag, Flags } from "../arguments.ts";
import { readTypedFile } from "../files.ts";
import { didYouMean } from "../spelling.ts";
import { ACCOUNT_FLAGS, overlay, QUANTITIES, type Quantity, type Settings } from "./flags.ts";
import { expandHome, isPath } from "./paths.ts";
import { lineOfKey } from "./toml-lines.ts";

type Table = Record<string, unknown>;

const TEXT: Flag = { value: "TEXT", help: "" };
const ACCOUNT_KEYS: Flags = { ...ACCOUNT_FLAGS, url: TEXT, "password-env": TEXT, "token-env": TEXT };
const OAUTH_KEYS = {
  "token-url": "tokenUrl",
  "client-id": "clientId",
  "client-secret": "clientSecret",
  scope: "scope",
  "refresh-token-file": "refreshTokenFile",
} as const;

/** What people bring along from other fetchers. */
const FOREIGN_KEYS = new Map([
  ["keep", "Mail is kept unless delete = true."],
  ["password", "Use password-command, password-env or ~/.netrc."],
  ...["host", "server", "port", "user", "username"].map(
    (key) => [key, 'It goes in url = "pop3s://USER@HOST:PORT".'] as const,
  ),
]);

/** Reads the accounts of a configuration file, each with the defaults filled in, in the order of the file. */
export async function readConfig(path: string): Promise<Map<string, Settings & { url: string }>> {
  const text = await readTypedFile(path).catch((cause: PostwireError) => {
    throw new PostwireError("CONFIG", cause.message, { kind: "configuration", cause });
  });
  return new ConfigReader(path, text).accounts();
}

class ConfigReader {
  readonly #path: string;
  readonly #text: string;

  constructor(path: string, text: string) {
    this.#path = path;
    this.#text = text;
  }

  accounts(): Map<string, Settings & { url: string }> {
    const top = this.#keysOf(this.#parse(), [], ["defaults", "accounts"]);
    const [defaultsAt, defaultsTable] = top.get("defaults") ?? [[], {}];
    const defaults = this.#settings(defaultsTable, defaultsAt);
    const [accountsAt, accountsTable] = top.get("accounts") ?? [[], {}];
    const accounts = Object.entries(this.#table(accountsTable, accountsAt)).map(([name, table]) => {
      const at = [...accountsAt, name];
      const { url, ...settings } = overlay(defaults, this.#settings(table, at));
      if (url === undefined) throw this.#error(at, `The account ${name} has no url.`);
      return { name, line: lineOfKey(this.#text, at) ?? 0, settings: { ...settings, url } };
    });
    if (accounts.length === 0)
      throw this.#error([], "There is no account.\nAdd an [accounts.NAME] table with a url.");
    // An object lists keys that are numbers first.
    return new Map(accounts.sort((a, b) => a.line - b.line).map(({ name, settings }) => [name, settings]));
  }

  #parse(): Table {
    try {
      return parse(this.#text);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      // The rest of its message quotes the file, which may hold a secret.
      const reason = error.message.split("\n", 1)[0]?.replace("Invalid TOML document: ", "");
      const line = this.#text.split("\n")[error.line - 1] ?? "";
      const advice = /[“”‘’]/.test(line)
        ? "Use straight quotes."
        : line.includes("\\")
          ? "Put text with backslashes in 'single quotes'."
          : 'Text and times go in quotes, as in watch = "5m".';
      throw this.#errorAt(error.line, `This is not valid TOML: ${reason}.\n${advice}`);
    }
  }

  #settings(table: unknown, tableAt: string[]): Settings {
    const settings: Table = {};
    for (const [key, [at, value]] of this.#keysOf(table, tableAt, [...Object.keys(ACCOUNT_KEYS), "oauth"])) {
      settings[key] = key === "oauth" ? this.#oauth(value, at) : this.#value(key, value, at);
    }
    return settings;
  }

  #value(key: string, value: unknown, at: string[]): unknown {
    const flag = ACCOUNT_KEYS[key] as Flag;
    if (!flag.value) {
      if (typeof value === "boolean") return value;
      throw this.#error(at, `${key} takes true or false, without quotes.`);
    }
    if (flag.multiple) return [value].flat().map((each) => this.#rule(this.#string(each, at), at));
    if (Array.isArray(value)) throw this.#error(at, `${key} takes one value, not a list.`);
    const text = this.#string(key in QUANTITIES && typeof value === "number" ? String(value) : value, at);
    try {
      QUANTITIES[key as Quantity]?.(text, key);
      if (key === "url") parseAccountUrl(text);
      if (key === "tls" && text.toLowerCase() !== "none")
        throw new Error('tls takes only "none"; the url picks the kind of TLS.');
    } catch (error) {
      throw this.#error(at, (error as Error).message);
    }
    return isPath(key, text) ? this.#resolve(text) : text;
  }

  #rule(text: string, at: string[]): string {
    try {
      checkHeaderRule(text);
      return text;
    } catch (error) {
      throw this.#error(at, (error as Error).message);
    }
  }

  #oauth(table: unknown, tableAt: string[]): OAuthOptions {
    const options: Partial<Record<(typeof OAUTH_KEYS)[keyof typeof OAUTH_KEYS], string>> = {};
    // The library's spellings, such as tokenUrl, are taken too.
    const aliases = Object.fromEntries(
      Object.entries(OAUTH_KEYS).map(([key, name]) => [name.toLowerCase(), key]),
    );
    for (const [key, [at, value]] of this.#keysOf(table, tableAt, Object.keys(OAUTH_KEYS), aliases)) {
      options[OAUTH_KEYS[key as keyof typeof OAUTH_KEYS]] = this.#string(value, at);
    }
    const { tokenUrl, clientId, refreshTokenFile: file } = options;
    if (!tokenUrl || !clientId) throw this.#error(tableAt, "oauth needs a token-url and a client-id.");
    return { ...options, tokenUrl, clientId, refreshTokenFile: file && this.#resolve(file) };
  }

  /** A table's values, and where each stands, by key in lower case. */
  #keysOf(
    table: unknown,
    tableAt: string[],
    known: string[],
    aliases: Record<string, string> = {},
  ): Map<string, [at: string[], value: unknown]> {
    const values = new Map<string, [string[], unknown]>();
    for (const [typed, value] of Object.entries(this.#table(table, tableAt))) {
      const at = [...tableAt, typed];
      const lower = typed.toLowerCase();
      const key = Object.hasOwn(aliases, lower) ? (aliases[lower] as string) : lower;
      if (values.has(key)) throw this.#error(at, `${key} is given twice.`);
      if (!known.includes(key)) {
        const advice = FOREIGN_KEYS.has(key) ? ` ${FOREIGN_KEYS.get(key)}` : didYouMean(typed, known);
        const misplaced =
          tableAt.length === 0 && key in ACCOUNT_KEYS
            ? " It belongs under [defaults] or [accounts.NAME]."
            : "";
        throw this.#error(at, `There is no key "${typed}".${misplaced || advice}`);
      }
      values.set(key, [at, value]);
    }
    return values;
  }

  #table(value: unknown, at: string[]): Table {
    if (typeof value === "object" && !Array.isArray(value) && !(value instanceof Date)) return value as Table;
    throw this.#error(
      at,
      `${at.join(".")} must be a table, as in [${at[0] === "accounts" && at.length < 3 ? "accounts.NAME" : at.join(".")}].`,
    );
  }

  #string(value: unknown, at: string[]): string {
    if (typeof value === "string" && value !== "") return value;
    throw this.#error(at, `${at.at(-1)} takes a text in quotes, and not an empty one.`);
  }

  /** Relative to the file, since cron's working folder is anyone's guess. */
  #resolve(path: string): string {
    return resolve(dirname(this.#path), expandHome(path));
  }

  #error(at: string[], message: string): PostwireError {
    return this.#errorAt(lineOfKey(this.#text, at), message);
  }

  #errorAt(line: number | undefined, message: string): PostwireError {
    return new PostwireError("CONFIG", `${this.#path}${line ? `, line ${line}` : ""}: ${message}`, {
      kind: "configuration",
    });
  }
}
