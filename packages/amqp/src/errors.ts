import { type ErrorKind, excerpt, PostwireError, type PostwireErrorOptions } from "@postwire/channel";

/** The parts of an {@link AmqpError} besides its code and message. */
export interface AmqpErrorOptions extends PostwireErrorOptions {
  /** The broker's number for the failure. */
  replyCode?: number | undefined;
  /** The broker's own words. */
  replyText?: string | undefined;
  /** The method that the broker objected to. */
  method?: string | undefined;
}

/** A failure of the AMQP dialogue, with the broker's reason where it gave one. */
export class AmqpError extends PostwireError {
  /** The broker's number for the failure, such as 404. */
  readonly replyCode: number | undefined;
  /** The broker's own words. */
  readonly replyText: string | undefined;
  /** The method that the broker objected to, such as `queue.declare`. */
  readonly method: string | undefined;

  /** The default kind is `protocol`. */
  constructor(code: string, message: string, options: AmqpErrorOptions = {}) {
    super(code, message, { kind: "protocol", ...options });
    this.replyCode = options.replyCode;
    this.replyText = options.replyText;
    this.method = options.method;
  }
}

/** Why the broker closed a channel or a connection. */
export interface CloseReason {
  replyCode: number;
  replyText: string;
  method: string | undefined;
}

export const REPLY = {
  success: 200,
  connectionForced: 320,
  accessRefused: 403,
  notFound: 404,
  resourceLocked: 405,
  internalError: 541,
} as const;

export function channelRefused(reason: CloseReason): AmqpError {
  const what = reason.method ? `refused ${reason.method}` : "closed the channel";
  const denied: ErrorKind = reason.replyCode === REPLY.accessRefused ? "login" : "configuration";
  const kind = isHeldByAnother(reason) || !reason.method ? "temporary" : denied;
  return new AmqpError("AMQP_REFUSED", `The broker ${what}: ${quote(reason)}`, { ...reason, kind });
}

/** Whether another connection has the exclusive use of a queue. */
export function isHeldByAnother({ replyCode, replyText }: AmqpErrorOptions): boolean {
  if (replyCode === REPLY.resourceLocked) return true;
  return replyCode === REPLY.accessRefused && / in exclusive use$/.test(replyText ?? "");
}

export function connectionClosed(peer: string, reason: CloseReason): AmqpError {
  const { replyCode, replyText, method } = reason;
  const error = (code: string, what: string, kind: ErrorKind): AmqpError =>
    new AmqpError(code, `${peer} ${what}: ${quote(reason)}`, { ...reason, kind });
  // RabbitMQ uses one code for a virtual host that is forbidden and for one that is full.
  const full = /connection limit/.test(replyText);
  if (full || replyCode === REPLY.connectionForced || replyCode === REPLY.internalError)
    return error("AMQP_CONNECTION_CLOSED", "closed the connection", "temporary");
  if (method === "connection.open") return error("AMQP_VHOST_REFUSED", "refused the virtual host", "login");
  if (replyCode === REPLY.accessRefused) return error("AMQP_LOGIN_REFUSED", "refused the login", "login");
  return error("AMQP_CONNECTION_CLOSED", "closed the connection", "protocol");
}

export function connectionLost(peer: string, cause: NodeJS.ErrnoException | null): AmqpError {
  if (!cause) return new AmqpError("CUT_OFF", `${peer} ended the connection.`, { kind: "temporary" });
  const reason = cause.code ?? cause.message;
  // In TLS 1.3 a server rejects a client's certificate only after the client's handshake is done.
  if (/^ERR_SSL_.*ALERT/.test(reason))
    return new AmqpError("TLS_FAILED", `TLS with ${peer} failed: ${reason}.`, { cause });
  return new AmqpError("CUT_OFF", `The connection to ${peer} broke (${reason}).`, {
    kind: "temporary",
    cause,
  });
}

/** For what was sent and never answered. The broker's reason, if `cause` has one, carries over. */
export function outcomeUnknown(what: string, cause: Error): AmqpError {
  const { replyCode, replyText, method } = cause as Partial<AmqpError>;
  const message = `Outcome unknown: the broker may or may not have taken the ${what}. ${cause.message}`;
  const reason = { replyCode, replyText, method };
  return new AmqpError("AMQP_OUTCOME_UNKNOWN", message, { ...reason, kind: "temporary", cause });
}

export function protocolError(what: string): AmqpError {
  return new AmqpError("AMQP_PROTOCOL", `The broker sent ${what}.`);
}

export function tooLarge(message: string): AmqpError {
  return new AmqpError("TOO_LARGE", message, { kind: "data" });
}

export function timedOut(message: string): AmqpError {
  return new AmqpError("TIMEOUT", message, { kind: "temporary" });
}

export function closedByUser(what: "client" | "channel"): AmqpError {
  return new AmqpError("CHANNEL_CLOSED", `The ${what} was closed.`, { kind: "usage" });
}

function quote({ replyCode, replyText }: CloseReason): string {
  return `${replyCode} ${excerpt(replyText)}`;
}
