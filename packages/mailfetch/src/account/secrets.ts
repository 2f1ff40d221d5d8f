import { PostwireError, restate } from "@postwire/channel";
import type { AccessTokens } from "../oauth/access-tokens.ts";
import type { OAuthOptions } from "../oauth/index.ts";
import { secretFromCommand } from "./secret-command.ts";

/** A secret, or a function that is asked for it at each connection. */
export type Secret = string | (() => string | Promise<string>);

/** Where the password or token comes from. */
export interface SecretOptions {
  /** Used unless there is a `passwordCommand`. */
  password?: Secret | undefined;
  /** A shell command whose first line of output is the password. It runs until it has given one. */
  passwordCommand?: string | undefined;
  /** An OAuth 2 access token. */
  token?: Secret | undefined;
  /** A shell command whose first line of output is an access token. It runs for each connection. */
  tokenCommand?: string | undefined;
  /** Get access tokens from a token endpoint. */
  oauth?: OAuthOptions | undefined;
}

/** What one login is made with. */
export interface Credentials {
  /** Absent if there is none. */
  password: string | undefined;
  /** An OAuth 2 access token. */
  token: string | undefined;
}

/** Has the credentials for each connection of a run. */
export class Secrets {
  readonly #options: SecretOptions & { signal?: AbortSignal | undefined };
  readonly #givenToken: ReturnType<typeof tokenSource>;
  #accessTokens: AccessTokens | undefined;
  #last: Credentials | undefined;

  constructor(options: SecretOptions & { signal?: AbortSignal | undefined }) {
    this.#options = options;
    this.#givenToken = tokenSource(options);
  }

  /** Whether the last login was by a token, which can be refused only because it has expired. */
  get usesToken(): boolean {
    return this.#last?.token !== undefined;
  }

  /** Runs a login. If the server refuses an access token that was kept from before, it is renewed once. */
  async logIn<T>(attempt: (credentials: Credentials) => Promise<T>): Promise<T> {
    const earlier = this.#last?.token;
    const credentials = await this.#current();
    const { token: refused } = credentials;
    try {
      return await attempt(credentials);
    } catch (error) {
      const isRefusal = error instanceof PostwireError && error.code.endsWith("_LOGIN_REFUSED");
      if (!isRefusal || !this.#accessTokens || refused === undefined || refused !== earlier) throw error;
      this.#last = { ...credentials, token: await this.#accessTokens({ refused }) };
      return attempt(this.#last);
    }
  }

  async #current(): Promise<Credentials> {
    // The last connection of a stopped run has no time to ask again.
    if (!this.#last || !this.#options.signal?.aborted)
      this.#last = { password: await this.#password(), token: await this.#token() };
    return this.#last;
  }

  async #password(): Promise<string | undefined> {
    const { password, passwordCommand, signal } = this.#options;
    if (!passwordCommand) return reveal(password);
    return this.#last?.password ?? secretFromCommand(passwordCommand, { signal });
  }

  async #token(): Promise<string | undefined> {
    const { oauth, signal } = this.#options;
    if (this.#givenToken || !oauth) return this.#givenToken?.(signal);
    this.#accessTokens ??= (await import("../oauth/access-tokens.ts")).accessTokens(oauth, signal);
    return this.#accessTokens();
  }
}

/** Gives a function that asks for a token afresh, if the options have one. */
export function tokenSource({
  token,
  tokenCommand,
}: Pick<SecretOptions, "token" | "tokenCommand">):
  | ((signal?: AbortSignal) => Promise<string | undefined>)
  | undefined {
  if (!tokenCommand) return token === undefined ? undefined : async () => reveal(token);
  let hasWorked = false;
  return async (signal) => {
    const line = await secretFromCommand(tokenCommand, { name: "token", signal }).catch((error) => {
      // A command that has worked before, and fails now, is taken to lack the network for a while.
      throw hasWorked && error.code === "SECRET_COMMAND_FAILED"
        ? restate(error, { kind: "temporary" })
        : error;
    });
    hasWorked = true;
    return line;
  };
}

function reveal(secret: Secret | undefined): string | undefined | Promise<string> {
  return typeof secret === "function" ? secret() : secret;
}
