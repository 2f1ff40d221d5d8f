import type { ImapClient, MessageInfo, SelectedFolder } from "@postwire/imap";
import type { Entry } from "../../ledger/ledger.ts";
import type { Position } from "../../ledger/memo.ts";
import { beyond, type Survey } from "./position.ts";
import { isSettled, seemsReplaced } from "./records.ts";

/** What the server says of the selected folder. */
export interface FolderListing extends Omit<Survey, "uidValidity"> {
  /** Those of `found` that the server has described. The ledger answers for the others. */
  described: MessageInfo[];
  /** False if the server holds back messages that were asked for. */
  complete: boolean;
}

/** Which mail a run takes as new. */
export interface Filter {
  unseen: boolean;
  since: Date | undefined;
}

const DAY_MS = 86_400_000;

export function isFiltered({ unseen, since }: Filter): boolean {
  return unseen || since !== undefined;
}

/** The UIDs that may pass. The server compares days, in a time zone of its own, so it is asked for one more. */
function passing(client: ImapClient, { unseen, since }: Filter): Promise<number[]> {
  return client.search({ unseen: unseen || undefined, since: since && new Date(since.getTime() - DAY_MS) });
}

/** Whether the server gives a message one id in all folders, as Gmail does. */
export function isGmail(client: ImapClient): boolean {
  return client.capabilities.has("X-GM-EXT-1");
}

/** Asks for the mail that a position leaves open. It may be called right behind `select`, to share its round trip. */
export async function listFrom(
  client: ImapClient,
  position: Position,
  filter: Filter,
): Promise<{ messages: MessageInfo[]; complete: boolean }> {
  // Mail that the filter rules out stays open for good, and may be most of the folder.
  const isOpen = (uid: number): boolean => position.open.some(([from, to]) => from <= uid && uid <= to);
  const filters = isFiltered(filter) && position.open.length > 0;
  const open = filters ? (await passing(client, filter)).filter(isOpen) : position.open;
  return client.list({ uids: [...open, beyond(position)], dates: true });
}

/** The answer to `listFrom` as a listing, if the folder's size bears out that nothing else has changed. */
export function changesSince(
  position: Position,
  folder: SelectedFolder,
  { messages, complete }: Awaited<ReturnType<typeof listFrom>>,
  { filtered, mayShrink }: { filtered: boolean; mayShrink: boolean },
): FolderListing | undefined {
  const { uidValidity, uidNext = Number.POSITIVE_INFINITY, exists } = folder;
  if (!complete || uidValidity !== position.uidValidity || uidNext < position.next) return undefined;
  const added = messages.filter(({ uid }) => uid >= position.next);
  // Mail that came after the SELECT is listed, and is not among those that it counted.
  const old = exists - added.filter(({ uid }) => uid < uidNext).length;
  if (old > position.count || (old < position.count && !mayShrink)) return undefined;
  const found = messages.map(({ uid }) => uid);
  return { from: position, found, count: old + added.length, filtered, described: messages, complete };
}

/**
 * Lists the whole folder. Of the messages that the ledger answers for, only the UIDs are asked: sizes are many bytes,
 * and a gateway may download a message to learn one. Whether UIDs were given out again shows in the last message of the
 * previous whole listing, which ended below `listedNext`, and in those that polls have taken since.
 */
export async function listWhole(
  client: ImapClient,
  { exists }: SelectedFolder,
  recorded: ReadonlyMap<number, Entry>,
  filter: Filter,
  listedNext: number = Number.POSITIVE_INFINITY,
): Promise<FolderListing> {
  // Of a short message, the size is asked again.
  const isKnown = (entry: Entry | undefined): boolean => isSettled(entry) && !entry.short;
  // On Gmail, only a description tells which entry a message has.
  const searches = !isGmail(client) && (recorded.size > 0 || filter.since !== undefined);
  const whole = { from: undefined, filtered: false };
  const describeAll = async (): Promise<FolderListing> => {
    const { messages, complete } = await client.list({ dates: true });
    const found = messages.map(({ uid }) => uid);
    return { ...whole, found, count: found.length, described: messages, complete };
  };
  if (!searches || exists === 0) return describeAll();
  const [found, chosen] = await Promise.all([client.search(), filter.since && passing(client, filter)]);
  const passes = chosen && new Set(chosen);
  const isWitness = (entry: Entry | undefined): boolean =>
    isKnown(entry) && Boolean(entry?.hash ?? entry?.date);
  const last = found.findLast((uid) => uid < listedNext && isWitness(recorded.get(uid))) ?? listedNext;
  const unknown = found.filter((uid) =>
    recorded.has(uid) ? uid >= last || !isKnown(recorded.get(uid)) : (passes?.has(uid) ?? true),
  );
  const { messages, complete } = await client.list({ uids: unknown, dates: true });
  if (messages.some((info) => isKnown(recorded.get(info.uid)) && seemsReplaced(recorded.get(info.uid), info)))
    return describeAll();
  // A message that was left out may as well have been removed just now, which the next poll shows.
  const isWhole = complete && found.length >= exists && messages.length === unknown.length;
  return { ...whole, found, count: found.length, described: messages, complete: isWhole };
}

/** Those of these messages of the selected folder that another client has removed or marked as deleted. */
export async function goneAmong(client: ImapClient, uids: readonly number[]): Promise<number[]> {
  // Mailutils answers a search for given UIDs wrongly.
  const [present, marked] = await Promise.all([client.search(), client.search({ deleted: true })]);
  const staying = new Set(present);
  for (const uid of marked) staying.delete(uid);
  return uids.filter((uid) => !staying.has(uid));
}
