import { type FleetOptions, type PostgresLedger, postgresLedger } from "@postwire/fleet";
import { usageError } from "../arguments.ts";
import type { Account, Selection } from "../fetch/accounts.ts";
import { parseDuration } from "../quantities.ts";

/** Checks a URL that was typed or saved, where others can see it. `flag` is what an error calls it. */
export function databaseUrl(text: string, flag: string): string {
  const url = /^postgres(ql)?:\/\//i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (!url) throw usageError(`${flag} takes a URL such as postgres://USER@HOST/DATABASE.`);
  if (url.password || url.searchParams.has("password"))
    throw usageError(
      `A password does not belong in the URL of ${flag}, where others can see it.\nSet PGPASSWORD, or add it to ~/.pgpass.`,
    );
  return text;
}

export function leaseOptions(text: string | undefined): FleetOptions {
  const lease = text === undefined ? undefined : parseDuration(text, "--lease", "s");
  if (lease === undefined || (lease >= 100 && lease <= 86_400_000)) return { lease };
  throw usageError(`--lease takes a time from 100ms to 1d, not "${text}".`);
}

/** The accounts, with the database's password kept from the commands that mail is piped to. */
export function withoutDatabasePassword(accounts: readonly Account[]): Account[] {
  const { PGPASSWORD: _, ...env } = accounts[0]?.env ?? {};
  return accounts.map((account) => ({ ...account, env }));
}

/** Prepares the accounts of a run in which some have a `--ledger`. Those that name the same one share its connections. */
export function withLedgers(
  { accounts, others }: Selection,
  lease: string | undefined,
): Selection & { ledgerOf(account: Account): PostgresLedger | undefined } {
  const options = leaseOptions(lease);
  const urls = new Set(accounts.flatMap(({ settings }) => settings.ledger || []));
  const ledgers = new Map(
    [...urls].map((url) => [url, postgresLedger(databaseUrl(url, "--ledger"), options)]),
  );
  return {
    accounts: withoutDatabasePassword(accounts),
    others: withoutDatabasePassword(others),
    ledgerOf: ({ settings }) => ledgers.get(settings.ledger ?? ""),
  };
}
