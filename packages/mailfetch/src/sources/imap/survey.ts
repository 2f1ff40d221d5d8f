import type { ImapClient, MessageInfo, SelectedFolder } from "@postwire/imap";
import type { Entry } from "../../ledger/ledger.ts";
import type { Position } from "../../ledger/memo.ts";
import { beyond, type Survey } from "./position.ts";

/** What the server says of the selected folder. */
export interface FolderListing extends Omit<Survey, "uidValidity"> {
  /** Those of `found` that the server has described. The ledger answers for the others. */
  described: MessageInfo[];
  /** False if the server holds back messages that were asked for. */
  complete: boolean;
}

/** Whether the server gives a message one id in all folders, as Gmail does. */
export function isGmail(client: ImapClient): boolean {
  return client.capabilities.has("X-GM-EXT-1");
}

/** Asks for the mail that a position leaves open. It may be called right behind `select`, to share its round trip. */
export async function listFrom(
  client: ImapClient,
  position: Position,
  unseenOnly: boolean,
): Promise<{ messages: MessageInfo[]; complete: boolean }> {
  // Mail that was read before it could be fetched stays open for good, and may be most of the folder.
  const isOpen = (uid: number): boolean => position.open.some(([from, to]) => from <= uid && uid <= to);
  const filters = unseenOnly && position.open.length > 0;
  const open = filters ? (await client.search({ unseen: true })).filter(isOpen) : position.open;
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
 * Lists the whole folder. Of the messages that `known` answers for, only the UIDs are asked: sizes are many bytes,
 * and a gateway may download a message to learn one.
 */
export async function listWhole(
  client: ImapClient,
  { exists }: SelectedFolder,
  known: ReadonlyMap<number, Entry>,
): Promise<FolderListing> {
  const whole = { from: undefined, filtered: false };
  if (known.size === 0 || exists === 0) {
    const { messages, complete } = await client.list({ dates: true });
    const found = messages.map(({ uid }) => uid);
    return { ...whole, found, count: found.length, described: messages, complete };
  }
  const found = await client.search();
  const unknown = found.filter((uid) => !known.has(uid));
  const { messages, complete } = await client.list({ uids: unknown, dates: true });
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
