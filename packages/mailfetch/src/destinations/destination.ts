import { hash, randomUUID } from "node:crypto";
import { type InChannel, PostwireError } from "@postwire/channel";

/** A message on its way from the server. */
export interface Mail {
  /**
   * The same in every run, and safe in a file name or a header. It comes from the UID and the size, so
   * a server that reuses both repeats it: to drop duplicates, compare the content too.
   */
  id: string;
  /** The server's, which may hold any character. Absent without UIDL. */
  uid?: string | undefined;
  /** The account's name in the ledger. */
  account?: string | undefined;
  /** As the server listed it, or 0. Only a hint. */
  size: number;
  /** The name of its folder, over IMAP. */
  folder?: string | undefined;
  /** Its flags, such as `\Seen`, over IMAP. */
  flags?: readonly string[] | undefined;
  /** When the server got it, over IMAP. */
  date?: Date | undefined;
  /** With CRLF line ends. Reading it rejects if the download is cut off. */
  body: InChannel;
  /** Aborts two seconds after the run was told to stop. A destination that is still waiting should then reject. */
  signal?: AbortSignal | undefined;
}

/** Where mail goes. */
export type Destination = DirectDestination | StagedDestination;

/** Gets each message at least once: after a crash, only the one in flight comes again. */
export interface DirectDestination {
  /** Tells it from the other routes' destinations, in every run. Without one, it may get a copy again when another fails. */
  readonly name?: string | undefined;
  /** Tells it from a destination of the same `name` that is given other settings, such as headers. */
  readonly variant?: string | undefined;
  /** Resolves once the message is safe. Throw {@link DeliveryRefused} to leave it on the server. */
  deliver(mail: Mail): Promise<void>;
  /** Frees what it keeps between messages. Called at the end of each run; a later run may deliver again. */
  release?(): Promise<void>;
}

/** Gets each message exactly once, by holding it aside until the ledger has recorded it. */
export interface StagedDestination {
  /** As in {@link DirectDestination}. */
  readonly name?: string | undefined;
  /** Prepares for one run. */
  open(account: string, context: StagingContext): Promise<Staging>;
  /** Where the ledger lives unless the run says otherwise. */
  readonly stateFolder?: string;
}

/** What a run tells a destination as it opens. */
export interface StagingContext {
  /** The run's `state` option. */
  state: string | undefined;
  /** Names the run's ledger, unless that is in `stateFolder`. What one ledger staged, no other may drop. */
  ledger?: string | undefined;
  /**
   * Set under a ledger's lease. An earlier holder may then still be running, and so may a later one: wait for
   * no lock, and never drop what a greater epoch staged. A destination that cannot keep to that must throw.
   */
  epoch?: number | undefined;
  /** Set for a route's destination, which other ledgers of the same account may be using at the same time. */
  routed?: boolean | undefined;
  /** Names the server and the user whose mail is fetched, unless the run was given a `source`. */
  login?: string | undefined;
  /** Tells the user something. */
  notice(text: string): void;
  /** As in {@link Mail}. */
  signal?: AbortSignal | undefined;
}

/** One account's use of a {@link StagedDestination}. `stage` may be called while `flush` or `commit` is running. */
export interface Staging {
  /** Tells this staging area from all others. Mail whose receipt came from another is fetched again. */
  readonly id?: string | undefined;
  /** Puts a message aside, where no reader sees it, and gives a receipt for it. */
  stage(mail: Mail): Promise<string>;
  /** Makes durable all whose `stage` had resolved before this call. */
  flush(): Promise<void>;
  /** Delivers staged messages, durably. One that is delivered already is passed over. */
  commit(receipts: string[]): Promise<void>;
  /** Whether a receipt with this area's `id` came from here, and not from a copy of the area. Default: it did. */
  gave?(receipt: string): boolean;
  /** Which of these receipts are still staged, so that `recover` will deliver them. Default: all. */
  uncommitted?(receipts: string[]): string[] | Promise<string[]>;
  /** Called first: commits these, and drops whatever else an earlier run staged. */
  recover(recorded: string[]): Promise<void>;
  /** Ends the run. It leaves staged messages alone, since the ledger may have them. */
  close(): Promise<void>;
}

/** Whose fault a refusal is. An `unknown` one is the message's if other mail gets through. */
export type Blame = "message" | "destination" | "unknown";

/** A destination's refusal of one message, which stays on the server while the others go on. */
export class DeliveryRefused extends PostwireError {
  /** Default `message`. Only a failure that is the message's counts toward `maxAttempts`. */
  readonly blame: Blame = "message";
  /** Set if the destination wants no mail at all for this many milliseconds. */
  readonly retryAfter: number | undefined = undefined;

  constructor(message = "The destination refused the message.", options: { cause?: unknown } = {}) {
    super("DELIVERY_REFUSED", message, { kind: "temporary", cause: options.cause });
  }

  /** A refusal that may not be the message's fault. */
  static blaming(
    blame: Blame,
    message: string,
    { retryAfter, cause }: { retryAfter?: number | undefined; cause?: unknown } = {},
  ): DeliveryRefused {
    return Object.assign(new DeliveryRefused(message, { cause }), { blame, retryAfter });
  }
}

/** An answer that blames the destination, and that some destinations also give for a message that they cannot use. */
export class Unavailable extends DeliveryRefused {
  override readonly blame: Blame = "destination";
}

export function isDestination(to: unknown): to is Destination {
  return typeof to === "object" && to !== null && ("open" in to || "deliver" in to);
}

/** A `name` for a destination whose address may hold a secret, which the ledger must not. */
export function hashedName(kind: string, ...address: unknown[]): string {
  return `${kind}:${hash("sha256", JSON.stringify(address, identifyFunction)).slice(0, 24)}`;
}

const functionIds = new WeakMap<object, string>();

/** JSON has null for every function, though two of them may give the tokens of two tenants. */
function identifyFunction(_name: string, value: unknown): unknown {
  if (typeof value !== "function") return value;
  if (!functionIds.has(value)) functionIds.set(value, randomUUID());
  return functionIds.get(value);
}
