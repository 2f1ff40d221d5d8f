// What the controller and a worker tell each other. The key `postwire` keeps it apart from the application's messages.

/** What a service's module exports: a web handler for `http` and `fastcgi`, a `node:http` listener, or a `RawHandler`. */
export type Protocol = "http" | "fastcgi" | "node" | "raw";

/** Holds the `WorkerAssignment`, as JSON. */
export const ASSIGNMENT_VARIABLE = "POSTWIRE_WORKER";

/** Where a worker writes what `log` is given, as lines of JSON. */
export const LOG_DESCRIPTOR = 4;
/** Longer text is cut into several records. */
export const MAX_LOG_TEXT: number = 64 * 1024;

export interface Assignment {
  protocol: Protocol;
  module: string | undefined;
  site: string | undefined;
  user: string | number | undefined;
  group: string | number | undefined;
  drainTimeout: number;
  /** How many connections it may have at a time, if there is a limit. */
  jobs: number | undefined;
  /** It asks to be replaced once it has more bytes resident. */
  maxMemory: number | undefined;
}

/** What one worker is told: its service's assignment, and what is its own. */
export interface WorkerAssignment extends Assignment {
  /** Where it listens for a later supervisor, to tell it which mutexes it still holds. An earlier release gives none. */
  socket: string | undefined;
}

export type ToWorker =
  /** Comes with a socket. */
  | { postwire: "connection"; id: number }
  /** Asks whether the connections up to `id` have arrived. */
  | { postwire: "check"; id: number }
  | { postwire: "drain" }
  | { postwire: "locked"; id: number }
  | { postwire: "message"; id: number; text: string };

export type ToController =
  | { postwire: "ready" }
  | { postwire: "failed"; reason: string }
  /** Acknowledges the connection `accepted`, if given, and says how many are open. */
  | { postwire: "load"; accepted?: number | undefined; open: number }
  | { postwire: "checked"; id: number }
  /** It would like to be replaced. There is no reason after a signal. */
  | { postwire: "retire"; reason?: string }
  | { postwire: "lock"; id: number; name: string }
  /** Gives up a mutex, or the place in its queue. */
  | { postwire: "unlock"; id: number; name: string }
  | { postwire: "reply"; id: number; value?: unknown; error?: string };
