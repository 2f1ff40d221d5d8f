/** A password, for Digest and Basic, or a token, for Bearer. */
export interface Credentials {
  /** The user's name. */
  user?: string | undefined;
  /** The user's password. */
  password?: string | undefined;
  /** A bearer token. It is sent without waiting for a challenge. */
  token?: string | undefined;
  /** Allows this scheme only, such as `"digest"`. */
  scheme?: string | undefined;
  /** Sends a password by Basic without waiting for a challenge. Default: only if `scheme` is `"basic"`. */
  preemptive?: boolean | undefined;
}

/**
 * Credentials, or a function that is asked for them when an origin or a proxy sends a challenge.
 * A pipeline's credentials must name their `origins`, such as `https://example.com`.
 */
export type Auth =
  | (Credentials & { origins?: readonly (string | URL)[] | undefined })
  | ((
      origin: string,
      realm: string,
    ) => Credentials | null | undefined | Promise<Credentials | null | undefined>);

/** One challenge of a `WWW-Authenticate` or `Proxy-Authenticate` header. */
export interface Challenge {
  /** In lower case. */
  readonly scheme: string;
  /** Unquoted values, by their names in lower case. */
  readonly params: ReadonlyMap<string, string>;
  /** The value of a challenge that has one in place of parameters. */
  readonly token?: string;
}

/** What a scheme may need to know of a request. */
export interface RequestToSign {
  /** The method; `CONNECT` for a tunnel. */
  readonly method: string;
  /** The target of the request line. */
  readonly target: string;
  /** Empty where there is no body, and `undefined` where it is a stream or a file. */
  readonly body: Uint8Array | undefined;
}

/** The value of an `Authorization` header, or a function that makes one for each request. */
export type Authorization = string | ((request: RequestToSign) => string);

/** An authentication scheme, for origins and proxies alike. */
export interface Authenticator {
  /** Its name in challenges, in any case. */
  readonly scheme: string;
  /** Answers a challenge, for this request and later ones; `undefined` if it cannot with these credentials. */
  answer(challenge: Challenge, credentials: Credentials): Authorization | undefined;
  /** What to send before any challenge, if anything. */
  offer?(credentials: Credentials): Authorization | undefined;
}
