import type { AmqpChannel, AmqpClient, AmqpError } from "@postwire/amqp";
import {
  checkOptions,
  invalidArgument,
  is,
  type OptionTable,
  onAbort,
  PostwireError,
} from "@postwire/channel";
import { type Timeout, TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import { type Secret, Secrets } from "../account/secrets.ts";
import { DeliveryRefused, type DirectDestination, hashedName, type Mail } from "./destination.ts";

/** Options of {@link amqp}. */
export interface AmqpOptions extends TlsOptions {
  /** Default: the exchange that routes by queue name. */
  exchange?: string | undefined;
  /** Without an `exchange`, a queue's name. */
  routingKey: string;
  /** In place of the URL's. */
  user?: string | undefined;
  /** The broker's password, unless there is a `passwordCommand`. */
  password?: Secret | undefined;
  /** A shell command whose first line of output is the broker's password. */
  passwordCommand?: string | undefined;
  /** Lets `amqp://` send the password to another host than loopback, or through a proxy. */
  allowPlaintext?: boolean | undefined;
  /** A `socks5://`, `socks5h://` or `http://` URL. */
  proxy?: string | undefined;
  /** For connecting, and for each confirm. */
  timeout?: Timeout | undefined;
  /** A message is held in memory, and a larger one is refused. Default 128 MiB. */
  maxBodyBytes?: number | undefined;
}

interface Link {
  client: AmqpClient;
  channel: AmqpChannel;
}

const OPTIONS: OptionTable<AmqpOptions> = {
  ...TLS_OPTIONS,
  exchange: is.unchecked,
  routingKey: is.unchecked,
  user: is.unchecked,
  password: is.unchecked,
  passwordCommand: is.unchecked,
  allowPlaintext: is.unchecked,
  proxy: is.unchecked,
  timeout: is.unchecked,
  maxBodyBytes: is.unchecked,
};
/** Nothing that matters is waiting by then, so a broker that does not answer is not waited for. */
const CLOSE_TIMEOUT_MS = 1000;

/**
 * Publishes each message to an AMQP broker, at least once: persistent, as `message/rfc822`, with the mail's id as
 * `messageId`. It is delivered once the broker has confirmed it and a queue has taken it. Nothing is declared.
 */
export function amqp(url: string | URL, options: AmqpOptions): DirectDestination {
  if (!/^amqps?:\/\/./i.test(String(url)) || !URL.canParse(String(url)))
    throw invalidArgument("amqp needs an amqps:// or amqp:// URL.");
  checkOptions("amqp", options ?? {}, OPTIONS);
  if (typeof options?.routingKey !== "string") throw invalidArgument("amqp needs a routingKey.");
  return new AmqpDestination(new URL(url), options);
}

class AmqpDestination implements DirectDestination {
  readonly name: string;
  readonly #url: URL;
  readonly #options: AmqpOptions;
  #link: Promise<Link> | undefined;
  /** What the password command printed, so that it runs only once. */
  #printedPassword: string | undefined;
  /** Several runs may share this destination, and the end of one must not close the link under another. */
  #deliveries = 0;

  constructor(url: URL, options: AmqpOptions) {
    this.name = hashedName("amqp", url.host, url.pathname, options.exchange ?? "", options.routingKey);
    this.#url = url;
    this.#options = options;
  }

  async deliver({ id, body, signal }: Mail): Promise<void> {
    const { exchange = "", routingKey, maxBodyBytes = 128 * 1024 * 1024 } = this.#options;
    const bytes = await body.bytes({ maxBytes: maxBodyBytes }).catch((error: PostwireError) => {
      if (error.code !== "TOO_LARGE") throw error;
      throw new DeliveryRefused(`The message is larger than ${maxBodyBytes} bytes (maxBodyBytes).`);
    });
    this.#deliveries++;
    try {
      const { client, channel } = await this.#connected(signal);
      // Each try would wait in the socket, and all would arrive once the broker reads again.
      if (client.blocked !== undefined) {
        const message = "The broker takes no messages for now: it is short of memory or disk.";
        throw new PostwireError("AMQP_BLOCKED", message, { kind: "temporary" });
      }
      const properties = { messageId: id, contentType: "message/rfc822" };
      await channel.publish(exchange, routingKey, bytes, {
        ...properties,
        persistent: true,
        mandatory: true,
        signal,
      });
    } catch (cause) {
      const { code, replyCode, message } = cause as AmqpError;
      // A full queue, or a message over the broker's size limit, says nothing about the next message.
      if (code === "AMQP_NACKED") throw DeliveryRefused.blaming("unknown", message, { cause });
      if (code === "AMQP_REFUSED" && replyCode === 406) throw new DeliveryRefused(message, { cause });
      throw cause;
    } finally {
      this.#deliveries--;
    }
  }

  async release(): Promise<void> {
    if (this.#deliveries > 0) return;
    const link = this.#link;
    this.#link = undefined;
    await (await link)?.client.close({ timeout: CLOSE_TIMEOUT_MS });
  }

  /** The run has its own retries, so a lost connection is replaced only when there is a message for it. */
  #connected(signal: AbortSignal | undefined): Promise<Link> {
    if (this.#link) return this.#link;
    const link = this.#connect(signal);
    const forget = (): void => {
      if (this.#link === link) this.#link = undefined;
    };
    link.then(({ client }) => (client.connected ? client.once("close", forget) : forget()), forget);
    this.#link = link;
    return link;
  }

  async #connect(signal: AbortSignal | undefined): Promise<Link> {
    const {
      exchange: _exchange,
      routingKey: _routingKey,
      password,
      passwordCommand,
      ...connection
    } = this.#options;
    // The run's signal may stop the connecting, but not a connection that other runs come to share.
    const connecting = new AbortController();
    const stopListening = onAbort(signal, (reason) => connecting.abort(reason));
    let client: AmqpClient | undefined;
    try {
      const { AmqpClient } = await import("@postwire/amqp");
      const source = this.#printedPassword
        ? { password: this.#printedPassword }
        : { password, passwordCommand };
      client = await new Secrets({ ...source, signal }).logIn((credentials) => {
        if (passwordCommand) this.#printedPassword = credentials.password;
        const login = { url: this.#url, password: credentials.password, name: "postwire fetch" };
        return AmqpClient.connect({ ...connection, ...login, reconnect: false, signal: connecting.signal });
      });
      return { client, channel: await client.channel() };
    } catch (error) {
      await client?.close({ timeout: 0 });
      throw error;
    } finally {
      stopListening();
    }
  }
}
