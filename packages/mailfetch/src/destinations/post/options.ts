import { is, type OptionTable } from "@postwire/channel";
import { type Timeout, TLS_OPTIONS, type TlsOptions } from "@postwire/transport";
import type { Secret } from "../../account/secrets.ts";

/** Options of `post`. */
export interface PostOptions extends TlsOptions {
  /** More request headers, such as `Authorization`. */
  headers?: Record<string, string> | undefined;
  /** Gives a bearer token. It is asked for at first, and again when the endpoint answers 401. */
  token?: Secret | undefined;
  /** A shell command whose first line of output is such a token. */
  tokenCommand?: string | undefined;
  /** `json` sends the message parsed and unwrapped, with its attachments in Base64. Default `raw`. */
  format?: "raw" | "json" | undefined;
  /** The `account` in the JSON. Default: the account's name in the ledger. */
  account?: string | undefined;
  /** A `whsec_` secret, or several with spaces between, to sign each request as Standard Webhooks has it. */
  secret?: Secret | undefined;
  /** A shell command whose first line of output is that secret. Like a token, it is asked for again after a 401. */
  secretCommand?: string | undefined;
  /** Default: by the environment. False goes direct. */
  proxy?: string | false | undefined;
  /** For each request. */
  timeout?: Timeout | undefined;
}

export const OPTIONS: OptionTable<PostOptions> = {
  ...TLS_OPTIONS,
  headers: is.unchecked,
  token: is.unchecked,
  tokenCommand: is.unchecked,
  format: is.oneOf("raw", "json"),
  account: is.string,
  secret: is.unchecked,
  secretCommand: is.string,
  proxy: is.unchecked,
  timeout: is.unchecked,
};
