import { Pop3Error } from "@postwire/pop3";

/** Whether the server said no to one command, and the connection goes on. */
export function isRefusal(error: unknown): error is Pop3Error {
  return error instanceof Pop3Error && error.connectionUsable && error.limit !== "rate";
}

/** Gives a refusal, and throws any other error. */
export function unlessRefused(error: unknown): Pop3Error {
  if (isRefusal(error)) return error;
  throw error;
}
