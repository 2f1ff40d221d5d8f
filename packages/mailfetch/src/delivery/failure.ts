import { PostwireError, reasonOf } from "@postwire/channel";
import { type Blame, DeliveryRefused } from "../destinations/destination.ts";

/** What an error of a direct destination shows by itself. */
export interface Failure {
  error: unknown;
  reason: string;
  blame: Blame;
  /** Whether the attempt broke off, and got no answer. */
  isBroken: boolean;
  /** Whether the destination takes nothing for now, so that no other message is worth trying. */
  isDown: boolean;
  retryAfter?: number | undefined;
}

/** These come before the destination has seen the message. */
const DOWN_CODES = ["SECRET_COMMAND_FAILED", "AMQP_BLOCKED", "SMTP_LOGIN_REFUSED"];
const MAX_REASON_LENGTH = 300;

/**
 * Gives nothing for an error that ends the run, such as a refused login. One that is not understood ends it too, unless
 * attempts are `limited`, for only then is there an end to trying again.
 */
export function failureOf(error: unknown, limited: boolean): Failure | undefined {
  const known = error instanceof PostwireError ? error : undefined;
  const reason = (known?.reason ?? reasonOf(error)).slice(0, MAX_REASON_LENGTH);
  if (error instanceof DeliveryRefused) {
    const { blame, retryAfter } = error;
    const isDown = retryAfter !== undefined;
    return { error, reason, blame: isDown ? "destination" : blame, isBroken: false, isDown, retryAfter };
  }
  const { code = "", kind = "data" } = known ?? {};
  if (code === "ABORTED") return undefined;
  if (kind === "unreachable" || (kind === "temporary" && DOWN_CODES.includes(code)))
    return { error, reason, blame: "destination", isBroken: false, isDown: true };
  const mayPass = kind === "temporary" || (limited && (kind === "data" || kind === "protocol"));
  return mayPass ? { error, reason, blame: "unknown", isBroken: true, isDown: false } : undefined;
}
