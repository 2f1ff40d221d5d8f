import { PostwireError } from "@postwire/channel";

/** SQLSTATEs that pass: a lost connection, a deadlock, a lack of resources or locks, a shutdown, a standby. */
const TRANSIENT = /^(08|40|53|55P03|57|58|25006|25P03)/;
/** What the driver and TLS say when it is the settings that are wrong. */
const NO_PASSWORD = /password must be a (non-empty )?string/;
const NO_TLS = /does not support SSL|certificate/i;
/** PgBouncer says this, with the code of a lost connection. */
const BAD_STARTUP = /unsupported startup parameter/;

/** Gives the driver's error a code, and a kind that says whether to try again. */
export function databaseError(cause: unknown, label: string): PostwireError {
  if (cause instanceof PostwireError) return cause;
  const { code = "", severity, message } = cause as { code?: string; severity?: string; message: string };
  const reason = (message || code).replace(/\.$/, "");
  if (NO_PASSWORD.test(reason) || (severity && code.startsWith("28"))) {
    const text = `The database ${label} refused the login: ${severity ? reason : "it wants a password"}.\nIts password comes from PGPASSWORD or ~/.pgpass.`;
    return new PostwireError("DATABASE_LOGIN_REFUSED", text, { kind: "login", cause });
  }
  if (!severity && NO_TLS.test(reason)) {
    const text = `There is no verified TLS to the database ${label}: ${reason}.\nAdd ?sslrootcert=FILE to its URL, or ?sslmode=disable if you trust the network.`;
    return new PostwireError("DATABASE_INSECURE", text, { kind: "configuration", cause });
  }
  if (severity && (!TRANSIENT.test(code) || BAD_STARTUP.test(reason)))
    return new PostwireError("DATABASE_REFUSED", `The database ${label} says: ${reason}.`, {
      kind: "configuration",
      cause,
    });
  return new PostwireError("DATABASE_UNREACHABLE", `The database ${label} is not available: ${reason}.`, {
    kind: "temporary",
    cause,
  });
}

export function isAway(error: unknown): boolean {
  return error instanceof PostwireError && error.code === "DATABASE_UNREACHABLE";
}
