import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileNameFor } from "@postwire/disk";
import { parseAccountUrl } from "../account/address.ts";
import { routesOf } from "../delivery/routes.ts";
import { type Destination, isDestination } from "../destinations/destination.ts";
import { realPathOf } from "../destinations/real-path.ts";
import type { FetchOptions } from "../fetch-mail.ts";
import type { Ledger } from "../ledger/ledger.ts";
import { stateFolderOf } from "../ledger/state-folder.ts";
import { retentionOf } from "../plan/retention.ts";
import { matchesFolder } from "../rules/folder-pattern.ts";

/** An account's options, of which the secrets and the ways to connect are not needed. */
export interface ClaimOptions extends Partial<Omit<FetchOptions, "url" | "ledger">> {
  /** As for `fetchMail`. */
  url: FetchOptions["url"];
  /** It is only compared with the other accounts', and never opened. */
  ledger?: Pick<Ledger, "name"> | undefined;
}

const USUAL_PORTS = [110, 995, 143, 993];

/** What an account takes for itself: mail on a server, and records in a ledger. */
export class Claim {
  readonly name: string;
  /** The account's name in its ledger. */
  readonly id: string;
  /** The same for all that read one user's mail on one server. */
  readonly mailbox: string;
  readonly deletesAtOnce: boolean;
  readonly hasRules: boolean;
  readonly isDryRun: boolean;
  readonly isWatched: boolean;
  readonly #login: string;
  readonly #scheme: string;
  readonly #port: number;
  /** Absent for all folders. */
  readonly #folders: readonly string[] | undefined;
  readonly #exclude: ClaimOptions["exclude"];
  readonly #choice: string;
  readonly #to: Destination | undefined;
  readonly #state: string | undefined;
  readonly #ledger: unknown;

  constructor(name: string, options: ClaimOptions) {
    const { source, ledger, match = [], skip = [], maxSize } = options;
    const address = source ? undefined : parseAccountUrl(options.url);
    const login = source?.account ?? `${address?.user ?? options.user ?? ""}@${address?.host}`;
    this.name = name;
    this.id = options.accountId || login;
    this.#login = login.replace(/^recent:/i, "").toLowerCase();
    this.#scheme = `${address?.protocol} ${address?.tls}`;
    this.#port = address?.port ?? 0;
    this.mailbox = `${this.#login}\n${USUAL_PORTS.includes(this.#port) ? "" : this.#port}`;
    this.isDryRun = options.dryRun === true;
    this.isWatched = options.watch !== undefined;
    this.deletesAtOnce = retentionOf(options).keepFor === 0 && !this.isDryRun;
    this.hasRules = [match, skip].flat().length > 0;
    this.#exclude = options.exclude;
    this.#folders = options.allFolders
      ? undefined
      : [options.folder ?? "INBOX"].flat().map((folder) => folder.replace(/^inbox\b/i, "INBOX"));
    this.#choice = JSON.stringify([[match].flat(), [skip].flat(), maxSize]);
    this.#to = isDestination(options.to) ? options.to : undefined;
    this.#state = options.state;
    this.#ledger = ledger?.name ?? ledger;
  }

  sharesFolderWith(other: Claim): boolean {
    const [ours, theirs] = [this.#folders, other.#folders];
    if (!ours) return !theirs || other.sharesFolderWith(this);
    return ours.some(
      (name) => theirs?.includes(name) ?? !matchesFolder(other.#exclude, { name, path: [name] }),
    );
  }

  /** One server has a port for each scheme, so only two ports of one scheme are surely two servers. */
  mayReadSameMailAs(other: Claim): boolean {
    const isElsewhere = this.#scheme === other.#scheme && this.#port !== other.#port;
    return this.#login === other.#login && !isElsewhere && this.sharesFolderWith(other);
  }

  choosesLike(other: Claim): boolean {
    return this.#choice === other.#choice;
  }

  deliversLike(other: Claim): boolean {
    const [ours, theirs] = [placesOf(this.#to), placesOf(other.#to)];
    return ours.length === theirs.length && ours.every((place, index) => place === theirs[index]);
  }

  sharesRecordsWith(other: Claim): boolean {
    if (this.id !== other.id || !this.#to || !other.#to) return false;
    return (this.#ledger ?? this.#stateFolder) === (other.#ledger ?? other.#stateFolder);
  }

  /** A Maildir is locked for an account's id, wherever the file ledger is. */
  sharesMaildirWith(other: Claim): boolean {
    const [ours, theirs] = [this, other].map((claim) =>
      claim.#to && claim.#ledger === undefined ? routesOf(claim.#to).otherwise.name : undefined,
    );
    return this.id === other.id && ours === theirs && ours?.startsWith("maildir:") === true;
  }

  /** A database takes over one file ledger for each id, so the mail in a second one would come again. */
  hasFileLedgerApartFrom(other: Claim): boolean {
    const folders = [this.#stateFolder, other.#stateFolder];
    return (
      this.#ledger !== undefined &&
      folders[0] !== folders[1] &&
      folders.some((folder) => existsSync(join(folder, `${fileNameFor(this.id)}.ledger`)))
    );
  }

  get #stateFolder(): string {
    return realPathOf(resolve(this.#state ?? stateFolderOf(this.#to)));
  }
}

/** All that decides where a message ends up. A destination without a name is like no other. */
function placesOf(to: Destination | undefined): unknown[] {
  if (!to) return [];
  const { routes, otherwise } = routesOf(to);
  const identify = (each: Destination): unknown[] => [each.name ?? each, "variant" in each && each.variant];
  return [
    ...identify(otherwise),
    ...routes.flatMap((route) => [
      ...identify(route.to),
      JSON.stringify([route.match, route.folder, route.copy]),
    ]),
  ];
}
