import type { Timeout, TlsOptions } from "@postwire/transport";
import type { Lease } from "../ledger/ledger.ts";

/** A client of an OAuth 2 token endpoint (RFC 6749). */
export interface OAuthOptions {
  /** Must be HTTPS, unless it is on loopback. */
  tokenUrl: string;
  /** As registered with the provider. */
  clientId: string;
  /** Absent for a public client. */
  clientSecret?: string | undefined;
  /** Scopes, separated by spaces. */
  scope?: string | undefined;
  /** Holds the refresh token, and is rewritten when that rotates. Without it, the client-credentials grant is used. */
  refreshTokenFile?: string | undefined;
  /** Gives a signed JWT, for the JWT bearer grant (RFC 7523). No other grant is then used, and no client secret. */
  assertion?: (() => string | Promise<string>) | undefined;
  /** The authorities to trust for `tokenUrl`. */
  ca?: TlsOptions["ca"];
  /** Authorities to trust beside the default ones. */
  extraCa?: TlsOptions["extraCa"];
  /** Default: by the environment. */
  proxy?: string | undefined;
  /** For each request. */
  timeout?: Timeout | undefined;
}

/** The options as a run passes them on. */
export interface RunOAuthOptions extends OAuthOptions {
  /** Guards the refresh token in place of a lock, which a frozen process would keep and other machines cannot see. */
  lease?: Lease | undefined;
  /** The run's state folder, where a rotated token can be kept if its own file cannot be written. */
  state?: string | undefined;
  /** Default: a process warning. */
  onNotice?: ((text: string) => void) | undefined;
}

/** How a person signs in for the first refresh token. Give `authorizeUrl` or `deviceUrl`, not both. */
export interface SignInOptions extends OAuthOptions {
  /** Gets the refresh token, with mode 600. An earlier one stays if anything fails. */
  refreshTokenFile: string;
  /** The authorization endpoint, for a code with PKCE (RFC 7636). */
  authorizeUrl?: string | undefined;
  /** The device authorization endpoint, for the device flow (RFC 8628). */
  deviceUrl?: string | undefined;
  /** Default `http://127.0.0.1/`. On loopback it is listened on, at a free port unless it names one. Any other must be pasted. */
  redirectUrl?: string | undefined;
  /** More of the query for `authorizeUrl`. Default: `access_type=offline` and `prompt=consent`, which ask for a refresh token. */
  parameters?: Readonly<Record<string, string>> | undefined;
  /** The account that the browser should sign in to. */
  loginHint?: string | undefined;
  /** Shows the person where to go. The device flow also has a code to type there, and perhaps an address that includes it. */
  onPrompt(prompt: { url: string; userCode?: string | undefined; completeUrl?: string | undefined }): void;
  /** Lines that may hold the address on which a browser ended, for when that runs on another machine. */
  pasted?: AsyncIterable<string> | undefined;
  /** Told why a pasted line was not used. */
  onIgnored?: ((reason: string) => void) | undefined;
  /** Tries the first access token, and throws if it is of no use. `scope` is what the provider says it granted. */
  verify?: ((grant: { accessToken: string; scope: string | undefined }) => Promise<void>) | undefined;
  /** How long the person has, in milliseconds. Default: 15 minutes. A device code may run out sooner. */
  wait?: number | undefined;
  /** Stops the waiting. */
  signal?: AbortSignal | undefined;
}
