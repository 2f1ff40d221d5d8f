import {
  allowedMethods,
  choiceOf,
  exposesSecret,
  type Login,
  type LoginChoice,
  type LoginOffer,
} from "./choose.ts";

/**
 * Why a try at a login failed.
 * - `unclear`: the server said no, which may be about the password or about the method.
 * - `not-understood`: it did not take the command, so it has not judged the password.
 * - `hung-up`: it closed the connection, and gave no reason to come back.
 * - `final`: it blamed the password, asked to come back later, or anything else went wrong.
 */
export type LoginFailure = "unclear" | "not-understood" | "hung-up" | "final";

/** A protocol's part in {@link tryLogins}. */
export interface LoginProtocol {
  /** Whether the connection has TLS, and the server's certificate was checked. */
  verified: boolean;
  /** Runs the exchange or the command, and rejects unless the server accepts it. */
  attempt(choice: LoginChoice): Promise<void>;
  /** Reads the error of an attempt. */
  failureOf(error: unknown): LoginFailure;
}

/** Few enough that a wrong password does not lock an account. */
const MAX_ATTEMPTS = 3;
/** Methods that do not use the password. Nothing follows them. */
const WITHOUT_PASSWORD = new Set(["OAUTHBEARER", "XOAUTH2", "GSSAPI", "EXTERNAL"]);

/**
 * Logs in as {@link chooseLogin} picks, and gives the choice that worked. Servers list mechanisms that they cannot do,
 * so inside verified TLS an unclear refusal is followed by a weaker kind of method: after one with channel binding, one
 * without, and then one that sends the password itself. It makes three attempts at most, and one with `login.mechanism`.
 */
export async function tryLogins(
  offer: LoginOffer,
  login: Login,
  protocol: LoginProtocol,
): Promise<LoginChoice> {
  const methods = allowedMethods(offer, login);
  let refusal: unknown;
  for (let method = methods[0], attempts = 1; ; attempts++) {
    const choice = choiceOf(method, offer, login);
    try {
      await protocol.attempt(choice);
      return choice;
    } catch (error) {
      const failure = protocol.failureOf(error);
      // Some servers hang up after one refusal, which is then the real cause.
      if (failure === "hung-up") throw refusal ?? error;
      const next = attempts < MAX_ATTEMPTS && nextMethod(method, failure, methods, offer, protocol.verified);
      if (!next) throw error;
      [method, refusal] = [next, error];
    }
  }
}

function nextMethod(
  failed: string,
  failure: LoginFailure,
  methods: readonly string[],
  offer: LoginOffer,
  verified: boolean,
): string | undefined {
  if (failure === "final" || WITHOUT_PASSWORD.has(failed)) return undefined;
  const strengthOf = (name: string): number =>
    name.endsWith("-PLUS") ? 2 : exposesSecret(name, offer) ? 0 : 1;
  const weaker = verified
    ? methods.find(
        (name) =>
          !WITHOUT_PASSWORD.has(name) &&
          strengthOf(name) < strengthOf(failed) &&
          !isHashedCommand(name, offer),
      )
    : undefined;
  if (failure === "unclear" || (weaker && strengthOf(weaker) > 0)) return weaker;
  // A server that does not understand its own SASL may still have the protocol's command.
  const command = offer.commands?.find(
    ({ name, exposesSecret }) => exposesSecret && methods.includes(name),
  )?.name;
  const exposesNoFurther = verified || strengthOf(failed) === 0;
  return command !== failed && exposesNoFurther ? (command ?? weaker) : undefined;
}

/** Many servers seem to offer a command like APOP and cannot do it, so it is not worth one of the attempts. */
function isHashedCommand(name: string, { commands = [] }: LoginOffer): boolean {
  return commands.some((command) => command.name === name && !command.exposesSecret);
}
