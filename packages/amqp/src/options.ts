import { constants } from "node:buffer";
import { checkOptions, invalidArgument, is, LONGEST_TIMER, type OptionTable } from "@postwire/channel";
import {
  type Timeout,
  type Timeouts,
  TLS_OPTIONS,
  type TlsOptions,
  timeoutsOf,
  tlsOptionsOf,
} from "@postwire/transport";
import { type BrokerAddress, parseBrokerUrl, passwordIn } from "./url.ts";

/** The nodes of one cluster, which are tried in turn. All have TLS, or none has. */
export type BrokerUrls = readonly (string | URL)[];

/** Where and how to connect. Times are milliseconds. */
export interface ConnectOptions extends TlsOptions {
  /** `amqps://USER@HOST:PORT/VHOST`, or `amqp://` without TLS, or a list of them. Without a user, `guest` logs in. */
  url: string | URL | BrokerUrls;
  /** In place of the URL's. */
  user?: string | undefined;
  /** In place of the URL's. A function is asked at each connection, so it can give a fresh token. */
  password?: string | (() => string | Promise<string>) | undefined;
  /** Default: `EXTERNAL` with a `cert` and no password, otherwise `PLAIN`. */
  mechanism?: "PLAIN" | "EXTERNAL" | undefined;
  /** Lets a password go without TLS to another host than loopback, or through a proxy. */
  allowPlaintext?: boolean | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | URL | undefined;
  /** Rounded up to whole seconds; 0 is off. Default: the broker's, but 60,000 at most and never off. */
  heartbeat?: number | undefined;
  /** One of the broker's locales. Default `en_US`, or else its first. */
  locale?: string | undefined;
  /** What the broker's management tools call this connection. */
  name?: string | undefined;
  /** False ends the client with its connection. Default true. */
  reconnect?: boolean | ReconnectOptions | undefined;
  /** `connect` covers dialling and logging in; `idle` covers each wait for an answer or a reconnection. */
  timeout?: Timeout | undefined;
  /** Ends the client; what is waiting rejects. */
  signal?: AbortSignal | undefined;
  /** Gets each method that is sent (`C: …`) or received (`S: …`), without secrets, tables or messages. */
  trace?: ((line: string) => void) | undefined;
  /** The largest frame that is read, and so the largest table. Default 1 MiB, and at least 8,192. */
  maxFrameBytes?: number | undefined;
  /** The largest body, in either direction. Default 128 MiB. */
  maxBodyBytes?: number | undefined;
  /** How much may be held for `noAck` consumers, which the broker does not slow. Default 32 MiB. */
  maxBufferedBytes?: number | undefined;
}

/** How a lost connection is restored. The delay doubles from one attempt to the next, less a random part. */
export interface ReconnectOptions {
  /** Default 100. */
  minDelay?: number | undefined;
  /** Default 10,000. */
  maxDelay?: number | undefined;
  /** How many attempts in a row may fail before the client ends. Each tries every URL. Default: no limit. */
  attempts?: number | undefined;
  /** Also retry the first connection, so that `connect` waits for a broker that is not up yet. */
  initial?: boolean | undefined;
}

export type ReconnectPolicy = Record<"minDelay" | "maxDelay" | "attempts", number>;

/** One URL, with the login for it. */
export interface Broker extends BrokerAddress {
  user: string;
  /** Absent for EXTERNAL. */
  password: (() => string | Promise<string>) | undefined;
}

/** The options, checked and with their defaults. */
export interface Settings {
  brokers: readonly Broker[];
  allowPlaintext: boolean;
  tlsOptions: TlsOptions;
  proxy: string | URL | undefined;
  locale: string | undefined;
  name: string | undefined;
  reconnect: ReconnectPolicy & { initial: boolean };
  timeouts: Timeouts;
  trace: ((line: string) => void) | undefined;
  maxFrameBytes: number;
  maxBodyBytes: number;
  maxBufferedBytes: number;
}

const MIB = 1024 * 1024;
const CONNECT_OPTIONS: OptionTable<ConnectOptions> = {
  ...TLS_OPTIONS,
  url: is.unchecked,
  user: is.unchecked,
  password: is.unchecked,
  allowPlaintext: is.unchecked,
  proxy: is.unchecked,
  heartbeat: is.unchecked,
  locale: is.unchecked,
  name: is.unchecked,
  reconnect: is.unchecked,
  timeout: is.unchecked,
  signal: is.unchecked,
  trace: is.unchecked,
  mechanism: is.oneOf("PLAIN", "EXTERNAL"),
  maxFrameBytes: is.integer(8192, 1024 * MIB),
  maxBodyBytes: is.integer(0, constants.MAX_LENGTH),
  maxBufferedBytes: is.integer(0),
};
const RECONNECT_OPTIONS: OptionTable<ReconnectOptions> = {
  minDelay: is.integer(1, LONGEST_TIMER),
  maxDelay: is.integer(1, LONGEST_TIMER),
  attempts: is.infinityOr(is.integer(0, LONGEST_TIMER)),
  initial: is.boolean,
};

/** As `checkOptions`, but it also refuses anything in the place of the options that is no object. */
export const checkOptionsObject: typeof checkOptions = (owner, options, table, how) => {
  if (typeof options !== "object" || options === null)
    throw invalidArgument(`${owner} takes its options as an object.`);
  checkOptions(owner, options, table, how);
};

export function settingsOf(options: ConnectOptions): Settings {
  checkOptionsObject("AmqpClient.connect", options, CONNECT_OPTIONS);
  const brokers = [options.url].flat().map((url) => brokerAt(url, options));
  const [first] = brokers;
  if (!first) throw invalidArgument("url must name at least one broker.");
  if (brokers.some(({ tls }) => tls !== first.tls))
    throw invalidArgument(
      "url mixes amqps:// and amqp://, so a failure could turn TLS off.\nUse one of them.",
    );
  const { proxy, locale, name, trace } = options;
  const tlsOptions = tlsOptionsOf(options);
  const [unused] = first.tls ? [] : Object.keys(tlsOptions);
  if (unused) throw invalidArgument(`${unused} is for TLS, and amqp:// has none.\nUse amqps://.`);
  const { maxFrameBytes = MIB, maxBodyBytes = 128 * MIB, maxBufferedBytes = 32 * MIB } = options;
  return {
    brokers,
    allowPlaintext: options.allowPlaintext === true,
    tlsOptions,
    proxy,
    locale,
    name,
    reconnect: policyOf(options.reconnect ?? true),
    timeouts: timeoutsOf(options.timeout),
    trace,
    maxFrameBytes,
    maxBodyBytes,
    maxBufferedBytes,
  };
}

function brokerAt(url: string | URL, options: ConnectOptions): Broker {
  const address = parseBrokerUrl(url);
  const user = options.user ?? address.user;
  return {
    ...address,
    user: user ?? "guest",
    password: passwordOf(url, options, user),
    heartbeat: checkedHeartbeat(options.heartbeat ?? address.heartbeat),
  };
}

function passwordOf(
  url: string | URL,
  options: ConnectOptions,
  user: string | undefined,
): Broker["password"] {
  const given = options.password ?? passwordIn(url);
  const { mechanism = options.cert && given === undefined ? "EXTERNAL" : "PLAIN" } = options;
  if (mechanism === "EXTERNAL") return undefined;
  const password = given ?? (user === undefined ? "guest" : undefined);
  if (typeof password === "string") return () => password;
  if (typeof password === "function") return password;
  throw invalidArgument("The user needs a password, or a client certificate.");
}

function checkedHeartbeat(heartbeat: number | undefined): number | undefined {
  if (heartbeat === undefined || heartbeat === 0) return heartbeat;
  if (heartbeat >= 1000 && heartbeat <= 65_535_000) return heartbeat;
  throw invalidArgument("heartbeat is in milliseconds: from 1000 to 65535000, or 0 for none.");
}

function policyOf(reconnect: boolean | ReconnectOptions): Settings["reconnect"] {
  const given = typeof reconnect === "boolean" ? { attempts: reconnect ? undefined : 0 } : reconnect;
  checkOptionsObject("reconnect", given, RECONNECT_OPTIONS, { prefix: "reconnect." });
  const {
    minDelay = 100,
    maxDelay = Math.max(minDelay, 10_000),
    attempts = Infinity,
    initial = false,
  }: ReconnectOptions = given;
  return { minDelay, maxDelay, attempts, initial };
}
