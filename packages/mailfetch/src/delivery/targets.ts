import { randomUUID } from "node:crypto";
import { resolve } from "node:path";
import type { PostwireError } from "@postwire/channel";
import { loginNameOf } from "../account/shared-login.ts";
import type {
  Destination,
  DirectDestination,
  StagedDestination,
  Staging,
} from "../destinations/destination.ts";
import { maildir } from "../destinations/maildir.ts";
import { mbox } from "../destinations/mbox/mbox.ts";
import { allOrThrow, isTransient } from "../errors.ts";
import type { Lease } from "../ledger/ledger.ts";
import type { RunOptions } from "../options.ts";

/** A destination as one run has it open. */
export type Target = StagedTarget | { name: string; direct: DirectDestination };

export interface StagedTarget {
  name: string;
  staging: Staging;
}

/** The kinds of staged destination that can be opened from their names alone, after their route is gone. */
const REOPENED_BY_KIND: Record<string, (path: string) => StagedDestination> = { maildir, mbox };

/** The destinations of one run. Those with the same name are one. */
export class Targets {
  readonly #account: string;
  readonly #options: RunOptions;
  readonly #ownFolder: string;
  readonly #signal: AbortSignal;
  readonly #lease: Lease | undefined;
  readonly #unreachable = new Set<string>();
  readonly #byName = new Map<string, Target>();
  readonly #byDestination = new Map<Destination, Target>();

  /** `stateFolder` is where the ledger lives unless the options say otherwise. */
  constructor(account: string, options: RunOptions, stateFolder: string, signal: AbortSignal, lease?: Lease) {
    this.#lease = lease;
    this.#signal = signal;
    this.#account = account;
    this.#options = options;
    this.#ownFolder = stateFolder;
  }

  get staged(): StagedTarget[] {
    return [...this.#byName.values()].filter((target) => "staging" in target);
  }

  /** The account's own destination must be the first to be opened. */
  async open(to: Destination): Promise<Target> {
    // A destination without a name is a stranger in each run, so that its mail may repeat but is never passed over.
    const name = to.name === undefined ? randomUUID() : this.#nameOf(to, to.name);
    const target =
      this.#byDestination.get(to) ??
      this.#byName.get(name) ??
      ("open" in to ? { name, staging: await this.#openStaging(to) } : { name, direct: to });
    this.#byName.set(target.name, target);
    this.#byDestination.set(to, target);
    return target;
  }

  /** Opens a destination that a receipt names, if it is not open and its name says how. */
  async reopen(name: string): Promise<void> {
    const [, kind = "", path = ""] = /^(\w+):(.+)$/s.exec(name) ?? [];
    const make = Object.hasOwn(REOPENED_BY_KIND, kind) ? REOPENED_BY_KIND[kind] : undefined;
    if (!make || this.#byName.has(name) || this.#unreachable.has(name)) return;
    await this.open(make(path)).catch((error: PostwireError) => {
      if (isTransient(error)) throw error;
      this.#unreachable.add(name);
      this.#options.onNotice?.(`Mail that was on its way to ${path} is fetched again. ${error.reason}`);
    });
  }

  close(): Promise<void> {
    return allOrThrow(
      [...this.#byName.values()].map(async (target) =>
        "staging" in target ? target.staging.close() : target.direct.release?.(),
      ),
    );
  }

  /** The first variant goes by the plain name, so that a changed header or token does not make it a stranger. */
  #nameOf(to: Destination, name: string): string {
    const first = this.#byName.get(name);
    if (!first || !("direct" in first) || "open" in to || first.direct.variant === to.variant) return name;
    return `${name}/${to.variant}`;
  }

  #openStaging(to: StagedDestination): Promise<Staging> {
    const { state, ledger, source, onNotice = () => {} } = this.#options;
    const routed = this.#byName.size > 0;
    const byDefault = routed ? this.#ownFolder : undefined;
    const name = ledger ? (ledger.name ?? "") : state ? resolve(state) : byDefault;
    const { issuer = name, epoch } = this.#lease ?? {};
    return to.open(this.#account, {
      state,
      ledger: issuer,
      epoch,
      routed,
      login: source ? undefined : loginNameOf(this.#options),
      notice: onNotice,
      signal: this.#signal,
    });
  }
}
