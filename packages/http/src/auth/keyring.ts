import { invalidArgument } from "@postwire/channel";
import { BoundedMap } from "../collections/bounded-map.ts";
import { textOfValue } from "../message/headers.ts";
import type {
  Auth,
  Authenticator,
  Authorization,
  Challenge,
  Credentials,
  Handshake,
} from "./authenticator.ts";
import { basic } from "./basic.ts";
import { bearer } from "./bearer.ts";
import { parseChallenges } from "./challenges.ts";
import { digest, strengthOf } from "./digest.ts";
import { negotiate } from "./negotiate.ts";

/** A way to log in that takes a fresh handshake for each request. */
export interface HandshakeScheme {
  /** In lower case. */
  readonly scheme: string;
  start(): Handshake | undefined;
}

export type Answer = Authorization | HandshakeScheme;

type CredentialsFor = (realm: string) => Promise<Credentials | null | undefined>;

/** A pipeline's schemes and credentials, and the answers that it has worked out, so later calls need no challenge. */
export class Keyring {
  /** By a login's key: the latest answer, and the challenges that it was for. */
  readonly #answers = new BoundedMap<{ asked: string; answer: Answer }>();
  readonly #underWay = new Map<string, Promise<Answer | undefined>>();
  readonly #authenticators: readonly Authenticator[];
  readonly #added: readonly Authenticator[];
  readonly #auth: Auth | undefined;
  readonly #origins: readonly string[];

  constructor(auth: Auth | undefined, authenticators: readonly Authenticator[] = []) {
    this.#authenticators = [...authenticators, negotiate, digest, bearer, basic];
    this.#added = authenticators;
    this.#auth = auth;
    this.#origins = auth ? originsOf(auth) : [];
    if (auth && typeof auth !== "function" && this.#origins.length === 0) {
      throw invalidArgument(
        'A pipeline\'s auth must say whom it is for: add origins: ["https://example.com"].',
      );
    }
  }

  /** This keyring, or for other credentials or more schemes a new one. */
  with(auth: Auth | undefined, authenticators: readonly Authenticator[] | undefined): Keyring {
    if (!auth && !authenticators) return this;
    return new Keyring(auth ?? this.#auth, [...(authenticators ?? []), ...this.#added]);
  }

  /** The pipeline's own credentials, if they are for this origin. */
  authFor(origin: string): Auth | undefined {
    return typeof this.#auth === "function" || this.#origins.includes(origin) ? this.#auth : undefined;
  }

  offer(credentials: Credentials): Authorization | undefined {
    for (const authenticator of this.#authenticators) {
      const offer = allows(credentials, authenticator) ? authenticator.offer?.(credentials) : undefined;
      if (offer) return offer;
    }
    return undefined;
  }

  /** The handshake to start before any challenge, if the credentials name one and ask for that. */
  offerHandshake(credentials: Credentials, origin: string): HandshakeScheme | undefined {
    if (!credentials.preemptive || credentials.scheme === undefined) return undefined;
    const authenticator = this.#authenticators.find((candidate) => allows(credentials, candidate));
    return authenticator && handshakeSchemeOf(authenticator, credentials, origin);
  }

  recall(key: string): Answer | undefined {
    return this.#answers.get(key)?.answer;
  }

  forget(key: string, refused: Answer | undefined): void {
    if (this.recall(key) === refused) this.#answers.delete(key);
  }

  /**
   * Requests in flight together are turned down together. Those with the same challenges share one
   * answer, so that a token is refreshed once, and Digest never repeats a count for a nonce.
   */
  async answer(
    key: string,
    origin: string,
    values: readonly string[],
    credentialsFor: CredentialsFor,
    orOffer: boolean,
  ): Promise<Answer | undefined> {
    const asked = values.join("\n");
    const known = this.#answers.get(key);
    if (known?.asked === asked) return known.answer;
    const task = `${key}\n${asked}`;
    const shared = this.#underWay.get(task);
    if (shared) return shared;
    const own = this.#answerBest(origin, parseChallenges(values), credentialsFor, orOffer);
    this.#underWay.set(task, own);
    try {
      const answer = await own;
      if (answer) this.#answers.set(key, { asked, answer });
      return answer;
    } finally {
      this.#underWay.delete(task);
    }
  }

  async #answerBest(
    origin: string,
    challenges: readonly Challenge[],
    credentialsFor: CredentialsFor,
    orOffer: boolean,
  ): Promise<Answer | undefined> {
    const ranked = challenges.toSorted((a, b) => strengthOf(b) - strengthOf(a));
    for (const authenticator of this.#authenticators) {
      for (const challenge of ranked) {
        if (challenge.scheme !== authenticator.scheme.toLowerCase()) continue;
        const credentials = await credentialsFor(challenge.params.get("realm") ?? "");
        if (!credentials || !allows(credentials, authenticator)) continue;
        const answer =
          handshakeSchemeOf(authenticator, credentials, origin) ??
          authenticator.answer(challenge, credentials);
        if (answer) return answer;
      }
    }
    const credentials = orOffer && (await credentialsFor(challenges[0]?.params.get("realm") ?? ""));
    return credentials ? this.offer(credentials) : undefined;
  }
}

/** Refuses a secret that is a function or a promise, in place of sending its source text. */
export function checkSecrets<Given extends Credentials | null | undefined>(credentials: Given): Given {
  for (const name of ["user", "password", "token"] as const) textOfValue(credentials?.[name], `auth.${name}`);
  return credentials;
}

/** Checks credentials, and gives the origins that they name. */
export function originsOf(auth: Auth): string[] {
  if (typeof auth === "function") return [];
  checkSecrets(auth);
  const needsSecret = /^(?:basic|bearer|digest|)$/i.test(auth.scheme ?? "");
  if (needsSecret && typeof auth.user !== "string" && typeof auth.token !== "string") {
    throw invalidArgument(
      'auth must be { user, password }, { token }, { scheme: "negotiate" } or a function.',
    );
  }
  return [auth.origins ?? []].flat().map((given) => {
    const origin = URL.canParse(String(given)) ? new URL(given).origin : "null";
    if (origin === "null")
      throw invalidArgument("Each of auth.origins must be a URL, such as https://example.com.");
    return origin;
  });
}

const numbers = new WeakMap<object, number>();
let numbered = 0;

/** Equal for equal credentials, since each call may bring an object of its own. */
export function identityOf(auth: Auth): string {
  if (typeof auth !== "function") return JSON.stringify([auth.user, auth.password, auth.token, auth.scheme]);
  if (!numbers.has(auth)) numbers.set(auth, ++numbered);
  return String(numbers.get(auth));
}

function allows({ scheme }: Credentials, authenticator: Authenticator): boolean {
  return scheme === undefined || scheme.toLowerCase() === authenticator.scheme.toLowerCase();
}

function handshakeSchemeOf(
  authenticator: Authenticator,
  credentials: Credentials,
  origin: string,
): HandshakeScheme | undefined {
  let unused = authenticator.handshake?.(credentials, origin);
  const start = (): Handshake | undefined => {
    const handshake = unused ?? authenticator.handshake?.(credentials, origin);
    unused = undefined;
    return handshake;
  };
  return unused && { scheme: authenticator.scheme.toLowerCase(), start };
}
