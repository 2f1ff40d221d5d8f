import { resolve } from "node:path";
import { is, type OptionTable } from "@postwire/channel";
import type { ListenAddress } from "@postwire/transport";
import { SUPERVISOR } from "../logs/log-options.ts";
import type { Assignment, Protocol } from "../messages.ts";
import { checkOptionsAt, OptionError, oneOf, wholeFrom } from "../option-error.ts";

/** Where a service listens. `systemd` takes the passed sockets of that `FileDescriptorName`, or with `true` all. */
export type ServiceAddress = ListenAddress | { systemd: string | true };

/** A pool that follows the load. */
export interface PoolOptions {
  /** The fewest workers. Default 1. */
  min?: number | undefined;
  /** The most, not counting those that are on their way out. */
  max: number;
  /** How many connections a worker has at a time. Default 50. */
  jobs?: number | undefined;
  /** Workers are started to keep room for this many more connections. Default: a fifth of `jobs`. */
  spare?: number | undefined;
  /** How long a worker must have been unneeded before it goes, in milliseconds. Default 30,000. */
  idleTimeout?: number | undefined;
}

/** One service: some sockets, and the workers behind them. Times are milliseconds. */
export interface ServiceOptions {
  /** The path of the module whose default export is the handler. */
  module?: string | undefined;
  /** In place of `module`: the path of a site's file, for the `readSite` of `runWorker`. */
  site?: string | undefined;
  /** Default `http`. */
  protocol?: Protocol | undefined;
  /** One address or several. */
  listen: ServiceAddress | readonly ServiceAddress[];
  /** A fixed number, each taking any number of connections, or a pool that follows the load. Default 1. */
  workers?: number | PoolOptions | undefined;
  /** The user that workers become before the module loads. */
  user?: string | number | undefined;
  /** Their group. Default: the user's own. */
  group?: string | number | undefined;
  /** Variables that workers get on top of the supervisor's own. */
  env?: Readonly<Record<string, string>> | undefined;
  /** Flags for the workers' Node, such as `--max-old-space-size=512`. */
  nodeArgs?: readonly string[] | undefined;
  /** A worker that has more bytes resident is replaced. It is checked every second. Default: no limit. */
  maxMemory?: number | undefined;
  /** How many clients the system holds until the controller accepts them. Default 511. */
  backlog?: number | undefined;
  /** TCP keep-alive probes begin after this much silence, or with `true` after 60,000. Default false. */
  keepalive?: boolean | number | undefined;
  /** False lets the system gather small writes (Nagle's algorithm). Default true. */
  nodelay?: boolean | undefined;
  /** How long a worker may take to load. Default 30,000. */
  startTimeout?: number | undefined;
  /** How long a leaving worker may take to finish. Default 30,000. */
  drainTimeout?: number | undefined;
  /** A worker is replaced after this many connections. Default: never. */
  connectionLimit?: number | undefined;
  /** How many connections may wait for a worker. One more is closed. Default 1,024. */
  queueLimit?: number | undefined;
  /** How long one may wait. Default 60,000. */
  queueTimeout?: number | undefined;
}

export interface PoolSize {
  min: number;
  max: number;
  jobs: number;
  spare: number;
  idleTimeout: number;
}

export interface ServiceSettings {
  name: string;
  listen: readonly ServiceAddress[];
  assignment: Assignment;
  env: Readonly<Record<string, string>>;
  nodeArgs: readonly string[];
  backlog: number | undefined;
  /** 0 is off. */
  keepalive: number;
  nodelay: boolean;
  size: PoolSize;
  startTimeout: number;
  connectionLimit: number;
  queueLimit: number;
  queueTimeout: number;
}

const POSITIVE = wholeFrom(1);
/** The range that Linux takes. */
const KEEPALIVE = is.integer(1000, 32_767_000);
const OPTIONS: OptionTable<ServiceOptions> = {
  module: is.unchecked,
  site: is.unchecked,
  protocol: is.unchecked,
  listen: is.unchecked,
  workers: { ...POSITIVE, accepts: (value) => isObject(value) || POSITIVE.accepts(value) },
  user: is.unchecked,
  group: is.unchecked,
  env: {
    expected: "a table of texts, with no = in a name",
    accepts: (value) =>
      isObject(value) &&
      !Array.isArray(value) &&
      Object.entries(value).every(([name, text]) => /^[^=\0]+$/.test(name) && isText(text)),
  },
  nodeArgs: {
    expected: "a list of Node's flags",
    accepts: (value) => Array.isArray(value) && value.every(isText) && (value[0]?.startsWith("-") ?? true),
  },
  maxMemory: { ...is.integer(1024 * 1024), expected: "a size of 1 MiB or more" },
  backlog: POSITIVE,
  keepalive: {
    expected: "true, false, or a time from 1 s to 32767 s",
    accepts: (value) => typeof value === "boolean" || KEEPALIVE.accepts(value),
  },
  nodelay: is.boolean,
  startTimeout: POSITIVE,
  drainTimeout: POSITIVE,
  connectionLimit: POSITIVE,
  queueLimit: POSITIVE,
  queueTimeout: POSITIVE,
};

export function serviceSettingsOf(name: string, options: ServiceOptions): ServiceSettings {
  const at = (...keys: string[]): string[] => ["services", name, ...keys];
  if (!/^\w[\w.-]{0,63}$/.test(name) || name === SUPERVISOR)
    throw new OptionError(
      at(),
      `needs another name: letters, digits, "_", "." and "-", and not "${SUPERVISOR}".`,
    );
  checkOptionsAt(at(), `The service ${name}`, options, OPTIONS);
  const { module, site, user, group, maxMemory, keepalive } = options;
  if (!module === !site) throw new OptionError(at(), "needs a module or a site, and not both.");
  const protocols = site ? (["http", "fastcgi"] as const) : (["http", "fastcgi", "node", "raw"] as const);
  const listen = [options.listen ?? []].flat();
  if (listen.length === 0) throw new OptionError(at("listen"), "must be given.");
  const size = sizeOf(options.workers ?? 1, at("workers"));
  return {
    name,
    listen,
    size,
    env: options.env ?? {},
    nodeArgs: options.nodeArgs ?? [],
    backlog: options.backlog,
    keepalive: keepalive === true ? 60_000 : keepalive || 0,
    nodelay: options.nodelay ?? true,
    assignment: {
      protocol: oneOf(at("protocol"), options.protocol ?? "http", protocols),
      module: module && resolve(module),
      site: site && resolve(site),
      user,
      group,
      maxMemory,
      drainTimeout: options.drainTimeout ?? 30_000,
      jobs: Number.isFinite(size.jobs) ? size.jobs : undefined,
    },
    startTimeout: options.startTimeout ?? 30_000,
    connectionLimit: options.connectionLimit ?? Number.POSITIVE_INFINITY,
    queueLimit: options.queueLimit ?? 1024,
    queueTimeout: options.queueTimeout ?? 60_000,
  };
}

function sizeOf(workers: number | PoolOptions, at: string[]): PoolSize {
  if (typeof workers === "number")
    return { min: workers, max: workers, jobs: Number.POSITIVE_INFINITY, spare: 0, idleTimeout: 1 };
  const { min = 1, max, jobs = 50, spare = Math.floor(jobs / 5), idleTimeout = 30_000 } = workers;
  const table: OptionTable<PoolOptions> = {
    min: wholeFrom(0),
    max: wholeFrom(Math.max(min, 1)),
    jobs: POSITIVE,
    spare: wholeFrom(0),
    idleTimeout: POSITIVE,
  };
  checkOptionsAt(at, "workers", workers, table);
  if (max === undefined) throw new OptionError([...at, "max"], "must be given.");
  return { min, max, jobs, spare, idleTimeout };
}

/** The system cannot pass a NUL to a process. */
function isText(value: unknown): value is string {
  return typeof value === "string" && !value.includes("\0");
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null;
}
