import { is, type OptionTable } from "@postwire/channel";
import { TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import type { Secret } from "../../account/secrets.ts";

/** Options of `smtp`. */
export interface SmtpOptions extends TlsOptions {
  /** The address to deliver to. */
  recipient: string;
  /**
   * Default: `implicit` on port 465, and else `starttls`, which is then required. On loopback, STARTTLS is used by default
   * only if it is offered and there is a `user` or a TLS option. With `none`, a password may go in the clear.
   */
  tls?: "starttls" | "implicit" | "none" | undefined;
  /** Who logs in, by the strongest mechanism that both sides have. */
  user?: string | undefined;
  /** Used unless there is a `passwordCommand`. */
  password?: Secret | undefined;
  /** A shell command whose first line of output is the password. */
  passwordCommand?: string | undefined;
  /** For silence, in milliseconds. Default ten minutes, which RFC 5321 gives a server after the final dot. */
  timeout?: number | undefined;
}

export const OPTIONS: OptionTable<SmtpOptions> = {
  ...TLS_OPTIONS,
  recipient: is.unchecked,
  tls: is.oneOf("starttls", "implicit", "none"),
  user: is.string,
  password: is.unchecked,
  passwordCommand: is.string,
  timeout: is.number(0),
};
