import { invalidArgument } from "@postwire/channel";
import { AccountGuard, type FetchOptions, type GuardedAccount, type Ledger } from "@postwire/mailfetch";
import { keyOf } from "../database/database.ts";
import { checkAccount, type FleetAccount, type WorkOptions } from "../options.ts";

/** The worker sets the first three. An import in every poll would pass over new mail under a reused UID. */
const NOT_FOR_ACCOUNTS = ["watch", "ledger", "signal", "importState"] as const;

/** The accounts that one worker knows, by their keys in hex. */
export class AccountList {
  readonly #read: WorkOptions["accounts"];
  readonly #ledger: Ledger;
  readonly #notice: (text: string) => void;
  readonly #guard = new AccountGuard();
  /** By name. An account whose options are a function is in the guard from its first poll on this worker. */
  readonly #guarded = new Map<string, GuardedAccount>();
  readonly #told = new Set<string>();
  #byKey = new Map<string, FleetAccount>();
  #keyByName = new Map<string, string>();

  constructor(read: WorkOptions["accounts"], ledger: Ledger, notice: (text: string) => void) {
    this.#ledger = ledger;
    this.#notice = notice;
    this.#read = read;
  }

  get byKey(): ReadonlyMap<string, FleetAccount> {
    return this.#byKey;
  }

  /** Reads the list again, and gives the keys of the accounts that are new or revised. If that fails, the old list stays. */
  async refresh(): Promise<string[]> {
    const byKey = new Map<string, FleetAccount>();
    const keyByName = new Map<string, string>();
    const changed: string[] = [];
    for await (const account of await this.#read()) {
      checkAccount(account);
      if (keyByName.has(account.name)) throw invalidArgument(`Two accounts are named ${account.name}.`);
      const key = this.#keyByName.get(account.name) ?? keyOf(account.name).toString("hex");
      const old = this.#byKey.get(key);
      if (!old || old.revision !== account.revision) changed.push(key);
      byKey.set(key, account);
      keyByName.set(account.name, key);
    }
    for (const [key, { name, revision }] of this.#byKey) {
      const account = byKey.get(key);
      if (!account || account.revision !== revision) this.#dismiss(name);
    }
    for (const account of byKey.values()) this.#admitEarly(account);
    [this.#byKey, this.#keyByName] = [byKey, keyByName];
    return changed;
  }

  /** The options for an account's next poll, and its place in the guard. */
  async prepare(account: FleetAccount): Promise<{ options: FetchOptions; guarded: GuardedAccount }> {
    const given = typeof account.options === "function" ? await account.options() : account.options;
    const taken = NOT_FOR_ACCOUNTS.find((name) => given[name] !== undefined);
    if (taken) throw invalidArgument(`An account of a fleet cannot have its own ${taken}.`);
    if (given.markSeen)
      throw invalidArgument("In a fleet, markSeen would pass over all new mail. Run it once, alone.");
    const guarded = this.#admit(account.name, given);
    const conflict = guarded.conflict();
    const text = conflict?.error?.reason ?? conflict?.warning;
    if (text && !this.#told.has(text)) this.#notice(text);
    if (text) this.#told.add(text);
    return { options: { ...given, ledger: this.#ledger }, guarded };
  }

  #admitEarly({ name, options }: FleetAccount): void {
    try {
      if (typeof options !== "function") this.#admit(name, options);
    } catch {
      // A bad URL fails its own account, when that is polled.
    }
  }

  #admit(name: string, options: FetchOptions): GuardedAccount {
    this.#dismiss(name);
    const guarded = this.#guard.add(name, { ...options, ledger: this.#ledger });
    this.#guarded.set(name, guarded);
    return guarded;
  }

  #dismiss(name: string): void {
    this.#guarded.get(name)?.remove();
    this.#guarded.delete(name);
  }
}
