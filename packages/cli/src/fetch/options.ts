import { type Destination, type FetchOptions, type Ledger, route } from "@postwire/mailfetch";
import { connectionOptions } from "../account/connection.ts";
import { findCredentials, withConnection } from "../account/credentials.ts";
import { usageError } from "../arguments.ts";
import { ACCOUNT_FLAGS } from "../flags/account.ts";
import { readValue } from "./account-flag.ts";
import type { Account } from "./accounts.ts";
import { destinationOf } from "./destinations/destinations.ts";
import type { Surroundings } from "./destinations/kind.ts";
import type { Settings } from "./settings.ts";

/** Turns an account's settings into the library's options. It may ask for a password. */
export async function fetchOptions(
  { name, settings, env }: Account,
  alone: boolean,
  ledger?: Ledger,
): Promise<FetchOptions> {
  checkCombination(settings);
  const connection = await connectionOptions(settings.url, settings, alone ? "" : `${name}: `);
  const tls = { extraCa: connection.ca, timeout: connection.timeout };
  const choices = {
    ...optionsOf(settings),
    to: routedDestinationOf(settings, { tls, env, alone, account: name }),
    env,
    ledger,
  };
  if (choices.dryRun) choices.watch = undefined;
  // Last, so that nobody types a password only to be told of a mistyped flag.
  const credentials = await findCredentials(settings.url, withConnection(settings, connection), alone);
  return { ...connection, ...choices, ...credentials };
}

/** The options that the table of flags names. */
export function optionsOf(settings: Settings): Partial<FetchOptions> {
  const options: Record<string, unknown> = {};
  for (const [key, flag] of Object.entries(ACCOUNT_FLAGS)) {
    const value = settings[key];
    const read = (text: unknown): unknown =>
      typeof text === "string" ? readValue(flag, text, `--${key}`) : text;
    if (flag.option && value !== undefined)
      options[flag.option] = Array.isArray(value) ? value.map(read) : read(value);
  }
  return options;
}

function checkCombination(settings: Settings): void {
  const empty = Object.entries(settings).find(([, value]) => value === "");
  if (empty) throw usageError(`--${empty[0]} was given an empty value.`);
  if (settings.delete && settings["delete-after"])
    throw usageError("Give --delete or --delete-after, not both.");
  if (settings["filter-drop"] && !settings.filter) throw usageError("--filter-drop needs --filter.");
}

export function routedDestinationOf(settings: Settings, surroundings: Surroundings): Destination {
  const own = destinationOf(settings, surroundings);
  if (!settings.routes?.length) return own;
  const routes = settings.routes.map(({ match, folder, copy, ...values }) => ({
    match,
    folder,
    copy,
    to: destinationOf(values, surroundings),
  }));
  return route(routes, own);
}
