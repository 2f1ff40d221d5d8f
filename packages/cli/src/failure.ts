import { type ErrorKind, PostwireError } from "@postwire/channel";
import { printable, say } from "./terminal.ts";

/** What to do about an error, by its code, in terms of the command's flags. */
export type Hints = Readonly<Record<string, string | ((error: PostwireError) => string | undefined)>>;

/** From sysexits.h. */
export const EXIT_STATUS: Readonly<Record<ErrorKind, number>> = {
  usage: 64,
  data: 65,
  "missing-input": 66,
  unreachable: 69,
  disk: 74,
  temporary: 75,
  protocol: 76,
  login: 77,
  configuration: 78,
};
const INTERNAL_ERROR = 70;

/** If several jobs fail, the first lasting failure decides the exit status, ahead of a temporary one. */
export function overallStatus(statuses: readonly number[]): number {
  return statuses.find((status) => status !== 0 && status !== EXIT_STATUS.temporary) ?? Math.max(...statuses);
}

export function exitStatusOf(error: unknown): number {
  if (error instanceof PostwireError) return EXIT_STATUS[error.kind];
  return error instanceof Error && "syscall" in error ? EXIT_STATUS.disk : INTERNAL_ERROR;
}

/** The cause of an error and, if that is known, what to do. */
export function describeFailure(error: unknown, hints: Hints = {}): string[] {
  const [cause = "", advice] = (error instanceof Error ? error.message : String(error)).split(/\n(.*)/s);
  const known = error instanceof PostwireError ? hints[error.code] : undefined;
  const hint = (typeof known === "function" ? known(error as PostwireError) : known) || advice;
  return hint ? [cause, hint] : [cause];
}

/** Prints the cause and what to do, a line each, and gives the exit status. */
export function reportFailure(error: unknown, hints: Hints = {}, subject = "postwire"): number {
  const [cause, hint] = describeFailure(error, hints);
  say(printable(`${subject}: ${cause}`));
  if (hint) say(printable(hint));
  return exitStatusOf(error);
}
