import { abortable, excerpt, onAbort } from "@postwire/channel";
import { createClient } from "@postwire/sasl";
import { dialSocket, isLoopback } from "@postwire/transport";
import { MIN_FRAME_MAX } from "../codec/encoder.ts";
import type { Method, MethodName } from "../codec/methods.ts";
import { AmqpError, protocolError } from "../errors.ts";
import type { Broker, Settings } from "../options.ts";
import type { Backlog } from "./backlog.ts";
import { Connection, type ConnectionObserver, type Tuning } from "./connection.ts";

export const DEFAULT_HEARTBEAT_SECONDS = 60;
const CAPABILITIES = {
  publisher_confirms: true,
  exchange_exchange_bindings: true,
  "basic.nack": true,
  consumer_cancel_notify: true,
  "connection.blocked": true,
  authentication_failure_close: true,
};

/** Dials, logs in and opens the virtual host. `signal` ends the attempt, and later the connection. */
export async function openConnection(
  settings: Settings & Broker,
  backlog: Backlog,
  observer: ConnectionObserver,
  signal: AbortSignal,
): Promise<Connection> {
  const { host, port, tls, tlsOptions, proxy, timeouts } = settings;
  checkPlaintext(settings);
  // A password command may wait for a person, which the broker would not.
  const password = await abortable(Promise.resolve(settings.password?.()), signal);
  const startedAt = performance.now();
  const timeout = { connect: timeouts.connect };
  const socket = await dialSocket({ host, port, tls, ...tlsOptions, proxy, timeout, signal });
  const connection = new Connection(socket, settings, backlog, observer);
  void connection.ended.then(onAbort(signal, () => connection.destroy(signal.reason)));
  const expire = (): void => {
    const message = `${connection.peer} did not finish the AMQP handshake within ${timeouts.connect / 1000} s (timeout.connect).`;
    connection.destroy(new AmqpError("TIMEOUT", message, { kind: "unreachable" }));
  };
  const timer = timeouts.connect
    ? setTimeout(expire, startedAt + timeouts.connect - performance.now())
    : undefined;
  try {
    signal.throwIfAborted();
    const tuning = negotiate(await logIn(connection, settings, password), settings);
    connection.tune(tuning);
    connection.send(0, { name: "connection.tune-ok", ...tuning });
    connection.send(0, { name: "connection.open", vhost: settings.vhost });
    expected(await connection.nextControl(), "connection.open-ok");
    return connection;
  } catch (error) {
    if (!connection.failure) connection.destroy(error as Error);
    throw error;
  } finally {
    clearTimeout(timer);
  }
}

function checkPlaintext({ tls, password, allowPlaintext, proxy, host }: Settings & Broker): void {
  if (tls || !password || allowPlaintext || (isLoopback(host) && !proxy)) return;
  const message = `The connection to ${excerpt(host)} would have no TLS, so the password was not sent.\nUse amqps://, or allowPlaintext if you trust the network.`;
  throw new AmqpError("AMQP_PLAINTEXT", message);
}

async function logIn(
  connection: Connection,
  { user, name, password: hasPassword, locale: wanted }: Settings & Broker,
  password: string | undefined,
): Promise<Tuning> {
  const start = expected(await connection.nextControl(), "connection.start");
  if (start.major !== 0 || start.minor !== 9)
    throw protocolError(`a greeting of AMQP ${start.major}-${start.minor}`);
  const mechanism = hasPassword ? "PLAIN" : "EXTERNAL";
  const [mechanisms, locales] = [wordsOf(start.mechanisms), wordsOf(start.locales)];
  const locale = wanted ?? (locales.includes("en_US") ? "en_US" : (locales[0] as string));
  const lacks = (code: string, what: string, offered: string[]): AmqpError => {
    const message = `${connection.peer} does not offer ${what}. It has: ${excerpt(offered.join(", "))}.`;
    return new AmqpError(code, message, { kind: "configuration" });
  };
  if (!mechanisms.includes(mechanism)) throw lacks("AMQP_NO_MECHANISM", `the login ${mechanism}`, mechanisms);
  if (!locales.includes(locale)) throw lacks("AMQP_NO_LOCALE", `the locale ${locale}`, locales);

  const sasl = createClient(mechanism, { user, credentials: password === undefined ? [] : { password } });
  const response = (await sasl.step(null)) ?? undefined;
  const properties = {
    product: "Postwire",
    platform: "Node.js",
    connection_name: name,
    capabilities: CAPABILITIES,
  };
  connection.send(0, { name: "connection.start-ok", properties, mechanism, response, locale });
  return expected(await connection.nextControl(), "connection.tune");
}

/** From the broker, 0 means that it sets no limit. */
function negotiate(offer: Tuning, { maxFrameBytes, heartbeat }: Settings & Broker): Tuning {
  if (offer.frameMax !== 0 && offer.frameMax < MIN_FRAME_MAX)
    throw protocolError(`a frame size of ${offer.frameMax} bytes, where ${MIN_FRAME_MAX} is the least`);
  const usual = Math.min(offer.heartbeat || DEFAULT_HEARTBEAT_SECONDS, DEFAULT_HEARTBEAT_SECONDS);
  return {
    channelMax: offer.channelMax || 0xffff,
    frameMax: Math.min(offer.frameMax || maxFrameBytes, maxFrameBytes),
    heartbeat: heartbeat === undefined ? usual : Math.ceil(heartbeat / 1000),
  };
}

function expected<Name extends MethodName>(method: Method, name: Name): Method<Name> {
  if (method.name === name) return method as Method<Name>;
  throw protocolError(`${method.name} in place of ${name}`);
}

function wordsOf(list: Buffer): string[] {
  return list.toString().split(" ");
}
