import type { RunOptions } from "@postwire/mailfetch";
import type { Flag } from "../arguments.ts";

/** A flag of `fetch` that is also a key of an account in the configuration. */
export interface AccountFlag extends Flag {
  /** The library's option that takes its value. */
  option?: keyof RunOptions;
  /** How its text is read. Without one, it is taken as it is. */
  type?: ValueType;
}

export type ValueType =
  | "duration"
  | "seconds"
  | "interval"
  | "size"
  | "count"
  | "attempts"
  | "status"
  | "rule"
  | "header"
  | "socket"
  | "since";
