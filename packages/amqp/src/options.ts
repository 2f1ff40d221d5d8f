import { constants } from "node:buffer";
import { checkOptionNames, invalidArgument, LONGEST_TIMER } from "@postwire/channel";
import { type Timeout, type Timeouts, type TlsOptions, timeoutsOf } from "@postwire/transport";
import { checkedInteger } from "./codec/byte-writer.ts";
import { type BrokerAddress, parseBrokerUrl, passwordIn } from "./url.ts";

/** Where and how to connect. Times are milliseconds. */
export interface ConnectOptions extends TlsOptions {
  /** `amqps://USER@HOST:PORT/VHOST`, or `amqp://` without TLS. Without a user, RabbitMQ's `guest` logs in. */
  url: string | URL;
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
  /** How many attempts in a row may fail before the client ends. Default: no limit. */
  attempts?: number | undefined;
}

export type ReconnectPolicy = Record<keyof ReconnectOptions, number>;

/** The options, checked and with their defaults. */
export interface Settings extends BrokerAddress {
  user: string;
  /** Absent for EXTERNAL. */
  password: (() => string | Promise<string>) | undefined;
  allowPlaintext: boolean;
  tlsOptions: TlsOptions;
  proxy: string | URL | undefined;
  locale: string | undefined;
  name: string | undefined;
  reconnect: ReconnectPolicy;
  timeouts: Timeouts;
  trace: ((line: string) => void) | undefined;
  maxFrameBytes: number;
  maxBodyBytes: number;
  maxBufferedBytes: number;
}

const MIB = 1024 * 1024;
const TLS_NAMES = ["ca", "extraCa", "cert", "key", "pin", "servername"] as const;
const CONNECT_NAMES = new Set<keyof ConnectOptions>([
  ...TLS_NAMES,
  ...(["url", "user", "password", "mechanism", "allowPlaintext", "proxy", "heartbeat", "locale"] as const),
  ...(["name", "reconnect", "timeout", "signal", "trace"] as const),
  ...(["maxFrameBytes", "maxBodyBytes", "maxBufferedBytes"] as const),
]);
const RECONNECT_NAMES = new Set<keyof ReconnectOptions>(["minDelay", "maxDelay", "attempts"]);

/** Refuses an unknown option by name, and anything in the place of options that is no object. */
export function checkOptions(owner: string, options: unknown, known: ReadonlySet<string>): void {
  if (typeof options !== "object" || options === null)
    throw invalidArgument(`${owner} takes its options as an object.`);
  checkOptionNames(owner, options, known);
}

export function settingsOf(options: ConnectOptions): Settings {
  checkOptions("AmqpClient.connect", options, CONNECT_NAMES);
  const address = parseBrokerUrl(options.url);
  const { proxy, locale, name, trace } = options;
  const unused = address.tls ? undefined : TLS_NAMES.find((option) => options[option] !== undefined);
  if (unused) throw invalidArgument(`${unused} is for TLS, and amqp:// has none.\nUse amqps://.`);
  const { maxFrameBytes = MIB, maxBodyBytes = 128 * MIB, maxBufferedBytes = 32 * MIB } = options;
  const user = options.user ?? address.user;
  return {
    ...address,
    user: user ?? "guest",
    password: passwordOf(options, user),
    allowPlaintext: options.allowPlaintext === true,
    tlsOptions: Object.fromEntries(TLS_NAMES.map((option) => [option, options[option]])),
    proxy,
    heartbeat: checkedHeartbeat(options.heartbeat ?? address.heartbeat),
    locale,
    name,
    reconnect: policyOf(options.reconnect ?? true),
    timeouts: timeoutsOf(options.timeout),
    trace,
    maxFrameBytes: checkedInteger(maxFrameBytes, "maxFrameBytes", 1024 * MIB, 8192),
    maxBodyBytes: checkedInteger(maxBodyBytes, "maxBodyBytes", constants.MAX_LENGTH),
    maxBufferedBytes: checkedInteger(maxBufferedBytes, "maxBufferedBytes", Number.MAX_SAFE_INTEGER),
  };
}

function passwordOf(options: ConnectOptions, user: string | undefined): Settings["password"] {
  const given = options.password ?? passwordIn(options.url);
  const { mechanism = options.cert && given === undefined ? "EXTERNAL" : "PLAIN" } = options;
  if (mechanism === "EXTERNAL") return undefined;
  if (mechanism !== "PLAIN") throw invalidArgument('mechanism must be "PLAIN" or "EXTERNAL".');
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

function policyOf(reconnect: boolean | ReconnectOptions): ReconnectPolicy {
  const given = typeof reconnect === "boolean" ? { attempts: reconnect ? undefined : 0 } : reconnect;
  checkOptions("reconnect", given, RECONNECT_NAMES);
  const {
    minDelay = 100,
    maxDelay = Math.max(minDelay, 10_000),
    attempts = Infinity,
  }: ReconnectOptions = given;
  return {
    minDelay: checkedInteger(minDelay, "reconnect.minDelay", LONGEST_TIMER, 1),
    maxDelay: checkedInteger(maxDelay, "reconnect.maxDelay", LONGEST_TIMER, 1),
    attempts:
      attempts === Infinity ? attempts : checkedInteger(attempts, "reconnect.attempts", LONGEST_TIMER),
  };
}
