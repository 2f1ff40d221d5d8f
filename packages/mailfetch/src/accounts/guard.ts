import { takeTurns } from "@postwire/channel";
import { Claim, type ClaimOptions } from "./claim.ts";
import { type Conflict, conflictsBetween, excludeEachOther } from "./conflicts.ts";

/** An account in an {@link AccountGuard}. */
export interface GuardedAccount {
  /** The gravest of its conflicts with the guard's other accounts, if it has any. */
  conflict(): Conflict | undefined;
  /** Runs its fetch, in turn with the accounts whose lock it shares. If it has an error, this rejects with that. */
  run<T>(fetch: () => Promise<T>): Promise<T>;
  /** Takes it out of the guard. */
  remove(): void;
}

/** Keeps accounts that share a mailbox, or its records, from costing each other mail. Add them all, and then run each. */
export class AccountGuard {
  /** Each account stands under its mailbox and under its id, so that it is compared with few others. */
  readonly #groups = new Map<string, Set<Claim>>();
  readonly #apart = new WeakSet<Claim>();
  readonly #inTurn = takeTurns();

  /** `options` are those of `fetchMail`. An account that runs `apart` is fetched at other times, or by another process. */
  add(name: string, options: ClaimOptions, { apart = false }: { apart?: boolean } = {}): GuardedAccount {
    const claim = new Claim(name, options);
    const keys = [`mailbox ${claim.mailbox}`, `id ${claim.id}`];
    if (apart) this.#apart.add(claim);
    for (const key of keys) this.#groups.set(key, (this.#groups.get(key) ?? new Set()).add(claim));

    const neighbours = (): Claim[] =>
      [...new Set(keys.flatMap((key) => [...(this.#groups.get(key) ?? [])]))].filter(
        (each) => each !== claim,
      );
    const conflict = (): Conflict | undefined => {
      const all = neighbours().flatMap((other) => conflictsBetween(claim, other, !this.#apart.has(other)));
      return all.find(({ error }) => error) ?? all[0];
    };
    return {
      conflict,
      run: async (fetch) => {
        const error = conflict()?.error;
        if (error) throw error;
        const mustWait = neighbours().some(
          (other) => !this.#apart.has(other) && excludeEachOther(claim, other),
        );
        return mustWait ? this.#inTurn(fetch, claim.id) : fetch();
      },
      remove: () => {
        for (const key of keys) {
          this.#groups.get(key)?.delete(claim);
          if (this.#groups.get(key)?.size === 0) this.#groups.delete(key);
        }
      },
    };
  }
}
