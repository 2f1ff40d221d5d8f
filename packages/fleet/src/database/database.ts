import { hash } from "node:crypto";
import type { EventEmitter } from "node:events";
import { Socket } from "node:net";
import { PostwireError } from "@postwire/channel";
import type { ClientConfig, Pool } from "pg";
import { loadPg } from "../peers.ts";
import { type Address, parseAddress } from "./address.ts";
import { databaseError } from "./failure.ts";
import { MIGRATE, SCHEMA_VERSION } from "./schema.ts";

const CONNECTIONS = 4;
const TIMEOUT_MS = 30_000;
const CLOSE_MS = 1000;
const UNDEFINED_TABLE = "42P01";
/** Whatever the server's defaults are: mail is deleted on the word of a commit, and whoever gets a lock must see what its last holder did. */
const SESSION = "SET synchronous_commit = on; SET default_transaction_isolation = 'read committed'";

interface Session extends EventEmitter {
  query(text: string): Promise<unknown>;
}

/** Gives a connection its settings. That happens after the login, since a pooler refuses them as a part of it. */
export async function setUpSession(client: Session, ...more: string[]): Promise<void> {
  await client.query([SESSION, ...more].join("; "));
}

/** Not the driver's own type, which would make users of this package need its declarations. */
export interface PoolSettings {
  connectionString: string;
  stream(): Socket;
  verify(client: Session, done: (error?: Error) => void): void;
  fallback_application_name: string;
  max: number;
  keepAlive: boolean;
  connectionTimeoutMillis: number;
  query_timeout: number;
}

/** A row's key for any text. An index takes no long value, and JSON keeps apart what UTF-8 would not. */
export function keyOf(text: string): Buffer {
  return hash("sha256", JSON.stringify(text), "buffer");
}

/** The connections to one database. Each statement is a transaction of its own, so none stays open in a frozen process. */
export class Database {
  readonly #address: Address;
  /** The name under which each statement is prepared. */
  readonly #names = new Map<string, string>();
  readonly #sockets = new Set<Socket>();
  #pool: Promise<Pool> | undefined;
  #migrated: Promise<string> | undefined;

  constructor(url: string | URL) {
    this.#address = parseAddress(url);
  }

  get label(): string {
    return this.#address.label;
  }

  /** For a pool on this database, whose connections each start with these SET statements. */
  settings(...statements: string[]): PoolSettings {
    return {
      connectionString: this.#address.url,
      stream: () => this.#newSocket(),
      verify(client, done) {
        // A connection that drops while it is lent out has no listener, and would end the process. Its query fails too.
        client.on("error", () => {});
        setUpSession(client, ...statements).then(() => done(), done);
      },
      fallback_application_name: "postwire",
      max: CONNECTIONS,
      keepAlive: true,
      connectionTimeoutMillis: TIMEOUT_MS,
      query_timeout: TIMEOUT_MS,
    };
  }

  async query<Row>(text: string, values: unknown[] = []): Promise<Row[]> {
    if (!this.#names.has(text)) this.#names.set(text, `postwire-${this.#names.size}`);
    this.#pool ??= this.#openPool();
    try {
      return (await (await this.#pool).query({ name: this.#names.get(text), text, values })).rows;
    } catch (error) {
      throw databaseError(error, this.label);
    }
  }

  /** Creates or migrates the tables, and gives the database's own id. */
  migrate(): Promise<string> {
    this.#migrated ??= this.#migrate().catch((error) => {
      this.#migrated = undefined;
      throw error;
    });
    return this.#migrated;
  }

  /** Whether there are tables to read. It creates nothing. */
  async hasTables(): Promise<boolean> {
    return (await this.#readSchema()) !== undefined;
  }

  /** Connections that have not ended soon are dropped, since a silent server never confirms their end. */
  async close(): Promise<void> {
    const sockets = [...this.#sockets];
    setTimeout(() => destroyAll(sockets), CLOSE_MS).unref();
    const opening = this.#pool;
    this.#pool = undefined;
    await (await opening?.catch(() => undefined))?.end();
  }

  /** Drops every connection, those of other pools too, so that whatever waits for an answer fails. */
  hangUp(): void {
    destroyAll(this.#sockets);
  }

  #newSocket(): Socket {
    const socket = new Socket();
    this.#sockets.add(socket);
    return socket.once("close", () => this.#sockets.delete(socket));
  }

  async #openPool(): Promise<Pool> {
    const pg = await loadPg();
    // When the server wants a password and there is none, the driver fails but leaves the socket open.
    class Client extends pg.Client {
      constructor(settings?: ClientConfig) {
        super(settings);
        this.connection.once(
          "authenticationSASLContinue",
          () => this.password || setImmediate(() => this.connection.stream.destroy()),
        );
      }
    }
    const pool = new pg.Pool({
      ...this.settings(),
      Client,
      allowExitOnIdle: true,
    });
    // An idle connection that drops is replaced by the next query.
    return pool.on("error", () => {});
  }

  async #migrate(): Promise<string> {
    const schema = await this.#readSchema();
    if (schema?.version === SCHEMA_VERSION) return schema.id;
    await this.query(MIGRATE);
    return this.#migrate();
  }

  async #readSchema(): Promise<{ version: number; id: string } | undefined> {
    const [schema] = await this.query<{ version: number; id: string }>(
      "SELECT version, id FROM postwire.schema",
    ).catch((error) => {
      if (error.cause?.code === UNDEFINED_TABLE) return [];
      throw error;
    });
    if (!schema || schema.version <= SCHEMA_VERSION) return schema;
    const message = `The tables in ${this.label} have version ${schema.version}, from a later Postwire.\nUpgrade Postwire.`;
    throw new PostwireError("LEDGER_TOO_NEW", message, { kind: "configuration" });
  }
}

function destroyAll(sockets: Iterable<Socket>): void {
  for (const socket of sockets) socket.destroy();
}
