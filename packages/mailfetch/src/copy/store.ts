// The two sides of a copy. A new kind of source is a `Store`, and a new kind of target a `Target`.
import type { InChannel } from "@postwire/channel";
import type { SharedLogin } from "../account/shared-login.ts";
import type { Outgoing } from "../delivery/delivery.ts";
import type { History } from "../ledger/history.ts";
import type { Fault } from "../sources/source.ts";

/** A folder of a store. */
export interface Folder {
  /** Its levels, without the server's prefix. The inbox is `["INBOX"]`. */
  path: readonly string[];
  /** As its own store spells it. */
  name: string;
  /** What it is for, such as `\Sent`. */
  role?: string | undefined;
  /** Stays the same when the folder is renamed. Two folders may share it. */
  identity?: string | undefined;
  /** Changes whenever a message or a flag does. */
  stamp?: string | undefined;
}

/** A message in a folder. */
export interface Stored {
  /** Names it for as long as the folder's `validity` holds. Empty if the store has no such name. */
  id: string;
  /** A hint, in bytes. */
  size: number | undefined;
  /** When it arrived, in milliseconds since 1970. */
  date: number | undefined;
  flags: readonly string[];
  /** The same in each folder that shows this very message, as under Gmail's labels. */
  sharedId?: string | undefined;
}

export type Bodies = AsyncIterable<[Stored, InChannel]> | Iterable<[Stored, InChannel]>;

/** An open folder. */
export interface FolderReader {
  readonly validity: string;
  readonly messages: readonly Stored[];
  /** False if the store holds more than it shows. */
  readonly complete: boolean;
  /** With CRLF line ends. A channel rejects unless its message is whole. With `headerOnly`, it may end after the header. */
  read(messages: Iterable<Stored>, headerOnly?: boolean): Bodies;
  close(): void;
}

export interface Store {
  /** Names it in the state, in every run. */
  readonly name: string;
  readonly login?: SharedLogin | undefined;
  /** How many folders may be open at once. It is known once `folders` has been called. */
  readonly lanes: number;
  folders(): Promise<Folder[]>;
  /** `signal` drops the connection. */
  open(folder: Folder, signal: AbortSignal): Promise<FolderReader>;
  faultOf(error: unknown): Fault | undefined;
  close(): void;
}

/** What is to change in the flags of a message. */
export interface FlagChange {
  message: Stored;
  add: readonly string[];
  remove: readonly string[];
}

/** A message to add to a folder. The writer records it with the entry that `toEntry` gives, and its own `location`. */
export interface Arrival extends Outgoing {
  source: Stored;
  onRefused(reason: string): void;
  /** Called if it was the next to be answered when the connection broke. */
  onDropped(): void;
}

/** An open folder of the target. What a killed run left in it has been dealt with. */
export interface FolderWriter extends FolderReader {
  /** The messages that must be read to know whether one of them is a message of this size and date. */
  candidatesFor(size: number, date: number | undefined): Iterable<Stored>;
  /** Resolves once the body is no longer needed. */
  add(arrival: Arrival): Promise<void>;
  /** Resolves once all that was added is in the folder and recorded, or refused. */
  settle(): Promise<void>;
  changeFlags(changes: readonly FlagChange[]): Promise<void>;
  /** Called when every message has been dealt with. */
  finish(): Promise<void>;
  /** Ends what `close` cannot end at once. */
  release(): Promise<void>;
}

/** What a writer needs of its run. */
export interface WriterContext {
  history: History;
  /** Names the folder's ledger, among those of all copies. */
  ledger: string;
  /** Whether a message may share the file that another folder has of it. */
  sharesFiles: boolean;
  /** The flags that were asked for and that a server may drop, in lower case, with their spelling. It outlasts a writer. */
  keywords: Map<string, string>;
  notice(text: string): void;
  signal: AbortSignal;
}

export interface Target extends Store {
  /** Where the state lives unless the copy says otherwise. */
  readonly stateFolder?: string | undefined;
  /** Whether a folder with a role goes to the target's own folder for that role. */
  readonly hasRoles: boolean;
  /** The paths under which the target may hold a folder of this path, best first. */
  pathsFor(path: readonly string[]): (readonly string[])[];
  create(path: readonly string[], role: string | undefined): Promise<Folder>;
  rename(folder: Folder, path: readonly string[]): Promise<void>;
  write(folder: Folder, context: WriterContext): Promise<FolderWriter>;
  /** A copy that it has already of a message that several folders show, so that the source need not send it again. */
  twinOf?(message: Stored): Promise<InChannel | undefined>;
}

/** How the ledger says where a copy is. */
export function locationOf({ validity }: Pick<FolderReader, "validity">, id: string): string {
  return `${validity}/${id}`;
}

export function keyOf(path: readonly string[]): string {
  return JSON.stringify(path);
}

export function isWithin(path: readonly string[], outer: readonly string[]): boolean {
  return outer.every((level, depth) => level === path[depth]);
}
