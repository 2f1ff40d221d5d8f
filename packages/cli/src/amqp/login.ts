import { PostwireError } from "@postwire/channel";
import { usageError } from "../arguments.ts";

const VARIABLE = "POSTWIRE_AMQP_PASSWORD";
const ADVICE = `Set ${VARIABLE}, or give --amqp-password-command.`;

/** The advice for a refused login. */
export const LOGIN_HINT: string = `Check the user and the password. ${VARIABLE} serves only a URL that names a user and no password, as amqps://guest@HOST does.`;

/**
 * The broker's password from the environment, for a URL that names a user and no password.
 * `hasOtherLogin` is for a password command or a certificate.
 */
export function passwordFor(url: string, hasOtherLogin: boolean, env: NodeJS.ProcessEnv): string | undefined {
  const { username = "", password: inUrl = "" } = URL.canParse(url) ? new URL(url) : {};
  // RabbitMQ's well-known login, which it takes only from loopback, is no secret.
  if (inUrl && `${username}:${inUrl}` !== "guest:guest") {
    const message = `The broker's URL holds a password, which other users can see.\n${ADVICE}`;
    throw new PostwireError("AMQP_URL_PASSWORD", message, { kind: "usage" });
  }
  if (!loginIn(url)) return undefined;
  const password = env[VARIABLE] || undefined;
  if (password || hasOtherLogin) return password;
  const advice = process.env[VARIABLE]
    ? `${VARIABLE} is not used, since the run names several brokers or users. Give amqp-password-command = "printenv ${VARIABLE}" to each that should get it.`
    : ADVICE;
  throw new PostwireError("NO_SECRET", "There is no password for the broker.", {
    kind: "configuration",
    advice,
  });
}

type Flags = Readonly<Record<string, unknown>>;

/** Takes the password out of a run's environment if it would go to several logins, since it can belong to only one. */
export function withholdSharedPassword(
  env: NodeJS.ProcessEnv,
  accounts: readonly (Flags & { routes?: readonly Flags[] | undefined })[],
): void {
  const logins = accounts
    .flatMap((account) => [account, ...(account.routes ?? [])])
    .flatMap((flags) => (flags["amqp-password-command"] ? [] : (loginIn(String(flags.amqp)) ?? [])));
  if (new Set(logins).size > 1) delete env[VARIABLE];
}

/** The user and the broker, if the URL names a user and no password. */
function loginIn(url: string): string | undefined {
  if (!URL.canParse(url)) return undefined;
  const { protocol, username, password, host } = new URL(url);
  return username && !password ? `${protocol}//${username}@${host.toLowerCase()}` : undefined;
}

export function allowsPlaintext(tls: string | undefined, flag: string): boolean {
  if (tls === undefined || tls.toLowerCase() === "none") return tls !== undefined;
  throw usageError(`${flag} takes only "none". The broker's URL picks TLS: amqps:// or amqp://.`);
}
