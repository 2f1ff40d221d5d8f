import { PostwireError } from "@postwire/channel";
import { AccountGuard, type ClaimOptions, type GuardedAccount } from "@postwire/mailfetch";
import type { Account, Selection } from "./accounts.ts";
import { optionsOf, routedDestinationOf } from "./options.ts";

/** Puts the accounts of a run into one guard with the rest of the configuration. `over` goes before their own options. */
export function guardAccounts(
  { accounts, others }: Selection,
  over: Partial<ClaimOptions> = {},
): Map<Account, GuardedAccount> {
  const guard = new AccountGuard();
  const add = (account: Account, apart: boolean): GuardedAccount =>
    guard.add(account.name, { ...claimOf(account), ...over }, { apart });
  for (const account of others) add(account, true);
  return new Map(accounts.map((account) => [account, add(account, false)]));
}

/** A mistake in an account is reported when it is fetched. Until then, the others must respect what is known of it. */
function claimOf({ settings, env }: Account): ClaimOptions {
  const claim: ClaimOptions = {
    url: settings.url,
    ledger: settings.ledger ? { name: settings.ledger } : undefined,
  };
  try {
    Object.assign(claim, optionsOf(settings));
    claim.to = routedDestinationOf(settings, { tls: {}, env });
  } catch (error) {
    if (!(error instanceof PostwireError)) throw error;
  }
  return claim;
}
