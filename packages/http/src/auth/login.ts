import { checkHeader } from "../message/headers.ts";
import type { Auth, Challenge, Credentials, Handshake, RequestToSign } from "./authenticator.ts";
import { parseChallenges } from "./challenges.ts";
import { type Answer, checkSecrets, type HandshakeScheme, identityOf, type Keyring } from "./keyring.ts";

/** A server that calls every nonce stale must not keep a call for ever. */
const MAX_ANSWERS = 4;
/** Nor must one that always has another round. */
const MAX_ROUNDS = 10;

/** A handshake under way. */
interface Rounds {
  readonly scheme: HandshakeScheme;
  readonly handshake: Handshake;
  count: number;
  /** The value for the next request. A server takes each only once. */
  next: string | undefined;
}

/** One request's authentication with one origin or proxy. */
export class Login {
  /** Equal for equal credentials at one origin. */
  readonly key: string;
  readonly #keyring: Keyring;
  readonly #auth: Auth;
  readonly #origin: string;
  /** This request's own answer to a challenge. */
  #answer: Answer | undefined;
  #answers = 0;
  #sent: Answer | undefined;
  #rounds: Rounds | undefined;

  constructor(keyring: Keyring, auth: Auth, origin: string) {
    this.#keyring = keyring;
    this.#auth = auth;
    this.#origin = origin;
    this.key = `${origin} ${identityOf(auth)}`;
  }

  /** What there is to send: this request's answer, an earlier one's, or what needs no challenge. */
  get answer(): Answer | undefined {
    const known = this.#answer ?? this.#keyring.recall(this.key);
    return known ?? (typeof this.#auth === "function" ? undefined : this.#keyring.offer(this.#auth));
  }

  /** Whether a handshake is under way, which may log the whole connection in. */
  get handshaking(): boolean {
    return this.#rounds !== undefined;
  }

  /** Starts a handshake before an attempt, if one is called for and none has a value ready. */
  prepare(): Promise<unknown> | undefined {
    const known = this.#answer ?? this.#keyring.recall(this.key);
    const answer =
      known ??
      (typeof this.#auth === "function" ? undefined : this.#keyring.offerHandshake(this.#auth, this.#origin));
    return typeof answer === "object" && !this.#rounds?.next ? this.#start(answer, undefined) : undefined;
  }

  sign(request: RequestToSign): string | undefined {
    const answer = this.#rounds ? this.#rounds.next : this.answer;
    // A handshake that others learned of while this request was queued has to wait for the challenge.
    const authorization = typeof answer === "object" ? undefined : answer;
    const value = typeof authorization === "function" ? authorization(request) : authorization;
    this.#sent = this.#rounds?.scheme ?? authorization;
    if (this.#rounds) this.#rounds.next = undefined;
    if (value !== undefined) checkHeader("authorization", value);
    return value;
  }

  /**
   * Takes the challenges of a 401 or 407, and says whether sending the request again may help. Many APIs name no scheme,
   * or one of their own. With `orOffer`, a function's credentials are then sent as if they had been known from the start.
   */
  async challenge(values: readonly string[], orOffer = false): Promise<boolean> {
    const challenges = parseChallenges(values);
    if (await this.#nextRound(challenges)) return true;
    this.#keyring.forget(this.key, this.#sent);
    const stale = challenges.some(({ params }) => params.get("stale")?.toLowerCase() === "true");
    // Unless only the nonce was old, a refused answer means wrong credentials.
    if (this.#answers >= (stale ? MAX_ANSWERS : 1)) return false;
    const answer = await this.#keyring.answer(
      this.key,
      this.#origin,
      values,
      this.#asker(),
      orOffer && typeof this.#auth === "function",
    );
    if (!answer || answer === this.#sent) return false;
    this.#answers++;
    this.#answer = answer;
    return typeof answer !== "object" || this.#start(answer, challengeFor(answer, challenges));
  }

  /** Ends a handshake with the challenges of a response that is no refusal. */
  verify(values: readonly string[]): Promise<void> | undefined {
    const rounds = this.#rounds;
    const last = rounds && challengeFor(rounds.scheme, parseChallenges(values));
    return last && rounds.handshake.verify?.(last);
  }

  async #start(scheme: HandshakeScheme, challenge: Challenge | undefined): Promise<boolean> {
    const handshake = scheme.start();
    const next = await handshake?.step(challenge);
    this.#rounds = handshake && next ? { scheme, handshake, count: 1, next } : undefined;
    return this.handshaking;
  }

  /** A challenge that is only the scheme's name starts over, and so means that the handshake was refused. */
  async #nextRound(challenges: readonly Challenge[]): Promise<boolean> {
    const rounds = this.#rounds;
    if (!rounds) return false;
    const challenge = challengeFor(rounds.scheme, challenges);
    if (challenge && (challenge.token || challenge.params.size > 0) && rounds.count++ < MAX_ROUNDS)
      rounds.next = await rounds.handshake.step(challenge);
    if (!rounds.next) this.#rounds = undefined;
    return this.handshaking;
  }

  /** Asks once for each realm, since the caller's function may prompt a person. */
  #asker(): (realm: string) => Promise<Credentials | null | undefined> {
    const auth = this.#auth;
    const asked = new Map<string, Credentials | null | undefined>();
    return async (realm) => {
      if (typeof auth !== "function") return auth;
      if (!asked.has(realm)) asked.set(realm, checkSecrets(await auth(this.#origin, realm)));
      return asked.get(realm);
    };
  }
}

function challengeFor({ scheme }: HandshakeScheme, challenges: readonly Challenge[]): Challenge | undefined {
  return challenges.find((challenge) => challenge.scheme === scheme);
}
