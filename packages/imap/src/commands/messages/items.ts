import type { OptionRule } from "@postwire/channel";
import type { OpenFolder } from "../../open-folder.ts";
import type { Server } from "../../server.ts";
import { atomsOf, dateTimeIn, numberOf, type Value } from "../../syntax/values.ts";

/** What a server says about a message, short of its content. */
export interface MessageInfo {
  /** With the folder and its `uidValidity`, this names the message. */
  uid: number;
  /** In bytes. Some servers estimate it, and some give none. */
  size: number | undefined;
  /** Such as `\Seen`, as the server spells them. */
  flags: readonly string[];
  /** Gmail's `X-GM-MSGID`, which a message has in common under all its labels. */
  gmailId?: string | undefined;
  /** When it arrived, if `dates` asked for that. */
  date?: Date | undefined;
}

/** The items of a FETCH response that this client knows. */
export interface Items {
  uid: number | undefined;
  size: number | undefined;
  flags: readonly string[] | undefined;
  gmailId: string | undefined;
  date: Date | undefined;
  structure: Value | undefined;
  /** The section that `bodyName` names. */
  body: Value | undefined;
}

const NO_FLAGS: readonly string[] = Object.freeze([]);

export function itemsOf(list: Value | undefined, bodyName?: string): Items {
  const pairs = Array.isArray(list) ? list : [];
  const items: Items = {
    uid: undefined,
    size: undefined,
    flags: undefined,
    gmailId: undefined,
    date: undefined,
    structure: undefined,
    body: undefined,
  };
  for (let at = 0; at + 1 < pairs.length; at += 2) {
    const name = String(pairs[at]).toUpperCase();
    const value = pairs[at + 1];
    if (name === "UID") items.uid ??= numberOf(value) || undefined;
    else if (name === "RFC822.SIZE") items.size = numberOf(value);
    else if (name === "FLAGS") items.flags = atomsOf(value);
    else if (name === "X-GM-MSGID") items.gmailId = /^\d{1,20}$/.exec(String(value))?.[0];
    else if (name === "INTERNALDATE") items.date = dateTimeIn(value);
    else if (name === "BODYSTRUCTURE") items.structure = value;
    else if (name === bodyName) items.body = value;
  }
  return items;
}

export function infoOf(uid: number, { size, flags = NO_FLAGS, gmailId, date }: Items): MessageInfo {
  const info: MessageInfo = { uid, size, flags };
  if (gmailId !== undefined) info.gmailId = gmailId;
  if (date) info.date = date;
  return info;
}

export function infoItemNames(server: Server, dates = false): string {
  return `UID RFC822.SIZE FLAGS${dates ? " INTERNALDATE" : ""}${server.offers("X-GM-EXT-1") ? " X-GM-MSGID" : ""}`;
}

export const MOD_SEQ: OptionRule = {
  expected: "a highestModSeq, as status gives it",
  accepts: (value) => (typeof value === "bigint" || Number.isSafeInteger(value)) && (value as bigint) >= 0,
};

/** What follows the items of a FETCH that asks only for changed messages. A server that cannot tell gives all. */
export function onlyChanged(
  server: Server,
  folder: OpenFolder,
  since: bigint | number | undefined,
): string[] {
  return since && server.offers("CONDSTORE") && folder.hasModSeqs ? [`(CHANGEDSINCE ${since})`] : [];
}
