import { type Channel, channel } from "node:diagnostics_channel";

/** What a pipeline has done so far. */
export interface Counters {
  /** Connections that were opened. */
  readonly connectionsOpened: number;
  /** Requests written while another on the same connection awaited its response. */
  readonly callsPipelined: number;
  /** Requests written again after a lost connection or for a retry. Redirects and challenges do not count. */
  readonly callsResent: number;
  /** Calls that ended with a response. */
  readonly callsAnswered: number;
  /** Calls that ended with an error. */
  readonly callsFailed: number;
}

export type Tally = { -readonly [Name in keyof Counters]: number };

export const diagnostics: Readonly<Record<"dial" | "connect" | "request" | "response" | "done", Channel>> = {
  dial: channel("postwire:http:dial"),
  connect: channel("postwire:http:connect"),
  request: channel("postwire:http:request"),
  response: channel("postwire:http:response"),
  done: channel("postwire:http:done"),
};
