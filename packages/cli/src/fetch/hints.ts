import { CONNECTION_HINTS } from "../account/connection.ts";
import { LOGIN_HINT } from "../amqp/login.ts";
import type { Hints } from "../failure.ts";

const HINTS: Hints = {
  USAGE: "See postwire fetch --help.",
  NO_UIDL: "Add --delete, without --mark-seen or --import-state.",
  SMTP_NO_STARTTLS:
    "Use --smtp-tls implicit for a port that starts with TLS, or --smtp-tls none if you trust the network.",
  AMQP_LOGIN_REFUSED: LOGIN_HINT,
  AMQP_PLAINTEXT: "Use amqps://, or --amqp-tls none if you trust the network.",
  AMQP_RETURNED: "Check --exchange and --routing-key, and that a queue is bound.",
  UIDS_CHANGED:
    "Run once with --migrated to download it all and deliver only what is new, or with --mark-seen to skip it all.",
};

/** The advice on ports and certificates is about the mail server, and would mislead about a destination. */
export function hintsFor(error: unknown): Hints {
  return error instanceof Error && /^(Pop3|Imap)Error$/.test(error.name) ? CONNECTION_HINTS : HINTS;
}
