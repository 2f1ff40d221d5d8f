import { invalidArgument, LONGEST_TIMER } from "@postwire/channel";

/** Checks an option that counts something. `Infinity` lifts it. */
export function limitOf(name: string, value: number | undefined, fallback: number, least = 1): number {
  if (value === undefined) return fallback;
  if (typeof value === "number" && value >= least) return value;
  throw invalidArgument(`${name} must be a number of ${least} or more.`);
}

/** Checks a time in milliseconds, and makes it fit a timer. 0 and `Infinity` mean as long as a timer can wait. */
export function timerOf(name: string, value: number | undefined, fallback: number): number {
  return Math.min(limitOf(name, value, fallback, 0) || LONGEST_TIMER, LONGEST_TIMER);
}
