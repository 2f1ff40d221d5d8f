import { PostwireError } from "@postwire/channel";
import { type ConnectionOptions, checkLogin } from "@postwire/mailfetch";

/** Logs in to the mailbox once. The browser may have had another account open, or granted less than was asked. */
export async function tryToken(
  mailbox: ConnectionOptions,
  person: string,
  { accessToken, scope }: { accessToken: string; scope: string | undefined },
): Promise<void> {
  try {
    await checkLogin({ ...mailbox, token: accessToken });
  } catch (cause) {
    if (!(cause instanceof PostwireError)) throw cause;
    const refused = `Check that the browser signed in as ${person}, that the mailbox allows this protocol, and that the scope granted${scope ? ` (${scope})` : ""} covers it.`;
    throw new PostwireError(
      cause.code,
      `The new token was not saved, since the login to the mailbox failed. ${cause.reason}`,
      {
        kind: cause.kind,
        advice: cause.kind === "login" ? refused : (cause.advice ?? "Mend that, and sign in again."),
        cause,
      },
    );
  }
}
