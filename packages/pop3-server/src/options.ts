import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { findMechanism, listMechanisms, type Mechanism } from "@postwire/sasl";
import { type ServerTlsOptions, type Timeout, type Timeouts, timeoutsOf } from "@postwire/transport";
import { type Account, accountsOf, type Messages, type Users } from "./accounts.ts";
import { FolderMailbox } from "./mailboxes/folder-mailbox.ts";
import { tlsSettings } from "./tls-settings.ts";

/** What {@link startServer} serves, and to whom. */
export interface ServerOptions {
  /** Who may log in, such as `{ alice: "secret" }`. */
  users: Users;
  /** Mail to keep in memory. */
  messages?: Messages | undefined;
  /** A Maildir or a folder of `.eml` files, which all users share, in place of `messages`. */
  folder?: string | undefined;
  /** Whether deleting mail removes its file from `folder`. By default it is only hidden until the server stops. */
  allowDelete?: boolean | undefined;
  /** For POP3 with STLS. By default the system picks one. */
  port?: number | undefined;
  /** For TLS from the start. By default the system picks one. */
  tlsPort?: number | undefined;
  /** The server's certificate and any chain, in PEM. By default it makes one for `localhost` and `127.0.0.1`. */
  cert?: string | Uint8Array | undefined;
  /** The private key of `cert`. */
  key?: string | Uint8Array | undefined;
  /** An authority, in PEM, whose certificates log in by EXTERNAL as the user that their common name gives. */
  clientCa?: string | Uint8Array | undefined;
  /** The ways to log in: SASL mechanisms, `APOP` and `USER`. Default: all that some user has a secret for. */
  mechanisms?: readonly (string | Mechanism)[] | undefined;
  /** Refuses every login before TLS. Default `false`, since the server listens on loopback only. */
  requireTls?: boolean | undefined;
  /** The longest line that a client may send. Default 16,384. */
  maxLineBytes?: number | undefined;
  /** How many clients may be connected at once. Default 100. */
  maxConnections?: number | undefined;
  /** In milliseconds: `connect` for the TLS handshake (30 s), `idle` for silence (10 min), `total` (none). */
  timeout?: Timeout | undefined;
  /** Is told of each login, and of each session's end. Never of a secret. */
  log?: ((line: string) => void) | undefined;
}

/** The options, checked and filled in. */
export interface Settings {
  accounts: Map<string, Account>;
  mechanisms: Mechanism[];
  /** Which of `USER` and `APOP` are on. */
  commands: Set<string>;
  requireTls: boolean;
  emptyFolder: boolean;
  tls: ServerTlsOptions;
  ca: string;
  cert: string;
  port: number;
  tlsPort: number;
  maxLineBytes: number;
  maxConnections: number;
  timeout: Timeouts;
  log: (line: string) => void;
}

const OPTIONS: OptionTable<ServerOptions> = {
  users: is.unchecked,
  messages: is.unchecked,
  folder: is.unchecked,
  allowDelete: is.unchecked,
  cert: is.unchecked,
  key: is.unchecked,
  clientCa: is.unchecked,
  mechanisms: is.unchecked,
  requireTls: is.unchecked,
  timeout: is.unchecked,
  log: is.unchecked,
  port: is.nullOr(is.integer(0, 65_535)),
  tlsPort: is.nullOr(is.integer(0, 65_535)),
  maxLineBytes: is.nullOr(is.infinityOr(is.integer(1))),
  maxConnections: is.nullOr(is.infinityOr(is.integer(1))),
};

export async function settingsOf(options: ServerOptions): Promise<Settings> {
  checkOptions("startServer", options, OPTIONS, { unknown: "warn" });
  const folder =
    options?.folder === undefined ? undefined : new FolderMailbox(options.folder, !!options.allowDelete);
  const accounts = accountsOf(options?.users, options?.messages, folder);
  const checked = {
    accounts,
    ...loginMethods(options.mechanisms, [...accounts.values()]),
    requireTls: !!options.requireTls,
    port: options.port ?? 0,
    tlsPort: options.tlsPort ?? 0,
    maxLineBytes: options.maxLineBytes ?? 16_384,
    maxConnections: options.maxConnections ?? 100,
    // RFC 1939 §3 sets ten minutes as the least.
    timeout: timeoutsOf(options.timeout, { connect: 30_000, idle: 600_000, total: 0 }),
    log: options.log ?? (() => {}),
  };
  // A folder that cannot be read should stop the start, not the first login.
  const emptyFolder = (await folder?.list())?.length === 0;
  return { ...checked, emptyFolder, ...(await tlsSettings(options)) };
}

function loginMethods(
  given: ServerOptions["mechanisms"],
  accounts: Account[],
): Pick<Settings, "mechanisms" | "commands"> {
  if (given !== undefined && (!Array.isArray(given) || given.length === 0)) {
    throw invalidArgument('mechanisms must be a list that is not empty, such as ["PLAIN"].');
  }
  const commands = new Set<string>();
  const mechanisms: Mechanism[] = [];
  for (const method of given ?? defaultMethods(accounts)) {
    const mechanism = typeof method === "string" ? findMechanism(method) : method;
    const name = typeof method === "string" ? method.toUpperCase() : method.name;
    if (name === "USER" || name === "APOP") commands.add(name);
    else if (mechanism?.server) mechanisms.push(mechanism);
    else throw invalidArgument(`This server cannot offer a mechanism named ${name}.`);
  }
  return { commands, mechanisms };
}

/** Clients take the best that is offered, so offering what nobody can use would lock them out. */
function defaultMethods(accounts: Account[]): string[] {
  const usable = (name: string, account: Account): boolean => {
    if (/^(XOAUTH2|OAUTHBEARER)$/.test(name)) return account.token !== undefined;
    if (account.password !== undefined) return true;
    const stored = account.credentials.flatMap((entry) => ("type" in entry ? entry.type : []));
    if (/^(PLAIN|LOGIN|USER)$/.test(name)) return stored.some((type) => type.startsWith("SCRAM-"));
    return stored.includes(name.replace(/-PLUS$/, ""));
  };
  const names = [...listMechanisms().flatMap(({ name, server }) => (server ? name : [])), "APOP", "USER"];
  return names.filter((name) => accounts.some((account) => usable(name, account)));
}
