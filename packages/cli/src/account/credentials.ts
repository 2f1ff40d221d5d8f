import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { PostwireError } from "@postwire/channel";
import {
  type ConnectionOptions,
  type OAuthSettings,
  oauthOptions,
  parseAccountUrl,
} from "@postwire/mailfetch";
import { usageError } from "../arguments.ts";
import { readLooseText } from "../files.ts";
import type { ConnectionValues } from "../flags/connection.ts";
import { printable } from "../terminal.ts";
import type { NetrcEntry } from "./netrc.ts";

export interface SecretValues extends ConnectionValues {
  "password-env"?: string;
  "token-env"?: string;
  oauth?: OAuthSettings;
}

type Credentials = Pick<
  ConnectionOptions,
  "user" | "password" | "passwordCommand" | "token" | "tokenCommand" | "oauth"
>;

const NEED_NO_SECRET = ["GSSAPI", "EXTERNAL"];
const NEED_A_TOKEN = ["XOAUTH2", "OAUTHBEARER"];

/**
 * Finds an account's user and secret. Unless it is `alone` in the run, it gets nothing from
 * POSTWIRE_PASSWORD and POSTWIRE_TOKEN, which would send one account's secret to another's server.
 */
export function findCredentials(url: string, values: SecretValues, alone: boolean): Promise<Credentials> {
  return find(url, values, alone, { prefix: "POSTWIRE_", flag: "--password-command" });
}

/** Likewise for the account that mail goes to, which has variables of its own. */
export function findTargetCredentials(
  url: string,
  values: SecretValues,
  alone: boolean,
): Promise<Credentials> {
  return find(url, values, alone, { prefix: "POSTWIRE_TARGET_", flag: "--target-password-command" });
}

/** The token endpoint is reached as the mail server is, unless the `oauth` table says otherwise. */
export function withConnection<Values extends SecretValues>(
  values: Values,
  { ca, timeout }: ConnectionOptions,
): Values {
  return { ...values, oauth: values.oauth && { extraCa: ca, timeout, proxy: values.proxy, ...values.oauth } };
}

async function find(
  url: string,
  values: SecretValues,
  alone: boolean,
  { prefix, flag }: { prefix: string; flag: string },
): Promise<Credentials> {
  const { host, user: named } = parseAccountUrl(url);
  const { "password-command": passwordCommand, "token-command": tokenCommand, oauth } = values;
  const password = passwordCommand
    ? undefined
    : fromEnvironment(values["password-env"], alone && `${prefix}PASSWORD`);
  const token =
    tokenCommand || oauth ? undefined : fromEnvironment(values["token-env"], alone && `${prefix}TOKEN`);
  const auth = values.auth?.toUpperCase() ?? "";
  const hasToken = Boolean(token || tokenCommand || oauth);
  if (NEED_A_TOKEN.includes(auth) && !hasToken) {
    throw noSecret(`${auth} needs a token.\nGive --token-command, or set POSTWIRE_TOKEN.`);
  }
  const satisfied = hasToken || Boolean(password || passwordCommand) || NEED_NO_SECRET.includes(auth);
  const stored = satisfied && named ? undefined : await fromNetrc(host, named);
  const user = named ?? stored?.login;
  if (!user) throw usageError(`The URL names no user. Write it as pop3s://USER@${host}.`);
  if (satisfied)
    return {
      user,
      password,
      passwordCommand,
      token,
      tokenCommand,
      oauth: oauth && oauthOptions(oauth, url, user),
    };

  const found = stored?.password ?? (await fromPrompt(`Password for ${printable(user)} at ${host}: `));
  if (found) return { user, password: found };
  const variable = alone ? `set ${prefix}PASSWORD` : "name a variable with password-env";
  throw noSecret(
    `There is no password for ${user} at ${host}.\nGive ${flag}, ${variable}, or add it to ~/.netrc.`,
  );
}

function fromEnvironment(named: string | undefined, fallback: string | false): string | undefined {
  const value = process.env[named ?? (fallback || "")] || undefined;
  if (named !== undefined && value === undefined)
    throw noSecret(`The environment variable ${named} is not set.`);
  return value;
}

async function fromNetrc(host: string, user: string | undefined): Promise<NetrcEntry | undefined> {
  const path = join(homedir(), ".netrc");
  if (!existsSync(path)) return undefined;
  const { findInNetrc } = await import("./netrc.ts");
  // Other programs share this file, and their entries may be in any charset.
  return findInNetrc(await readLooseText(path), host, user);
}

async function fromPrompt(question: string): Promise<string | undefined> {
  return process.stdin.isTTY ? (await import("./prompt.ts")).askHidden(question) : undefined;
}

function noSecret(message: string): PostwireError {
  return new PostwireError("NO_SECRET", message, { kind: "configuration" });
}
