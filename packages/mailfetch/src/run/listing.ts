import { hash } from "node:crypto";
import type { Pop3Client, Pop3Error } from "@postwire/pop3";
import type { Entry } from "../ledger/ledger.ts";
import { isRefusal } from "./refusal.ts";

/** A message as one connection lists it. */
export class Listed {
  readonly number: number;
  /** Empty if the server gives none. */
  readonly uid: string;
  readonly size: number | undefined;
  /** Whether its UID fails to single it out, so that only its content can. */
  ambiguous: boolean;
  /** Its record, once it is known to be handled. Only then may it be deleted. */
  entry: Entry | undefined;
  /** Set once it is downloaded, where that had to come before the delivery. */
  hash: string | undefined;
  readonly #account: string;
  #id: string | undefined;

  constructor(account: string, number: number, uid: string, size: number | undefined) {
    this.#account = account;
    this.number = number;
    this.uid = uid;
    this.size = size;
    this.ambiguous = uid === "";
  }

  /** Names it across connections. Ambiguous messages are told apart only as long as their numbers hold. */
  get label(): string {
    return `${this.uid}\n${this.size}\n${this.ambiguous ? this.number : ""}`;
  }

  /** For an ambiguous message, it is final only once `hash` is set. */
  get id(): string {
    if (this.ambiguous) return this.#idBy(this.hash);
    this.#id ??= this.#idBy(this.size ?? 0);
    return this.#id;
  }

  #idBy(mark: string | number | undefined): string {
    return hash("sha256", JSON.stringify([this.#account, this.uid, mark])).slice(0, 32);
  }
}

export interface Listing {
  messages: Listed[];
  hasUids: boolean;
}

/** Asks for UIDs and sizes. Either will do: sizes are hints, and content can stand in for UIDs. */
export async function listMailbox(client: Pop3Client, account: string): Promise<Listing> {
  const [uids, sizes] = await Promise.all([
    client.uidl().catch((error) => tolerate(error, ["POP3_REFUSED"])),
    client.list().catch((error) => tolerate(error, ["POP3_REFUSED", "POP3_BAD_REPLY"])),
  ]);
  if (uids instanceof Error && sizes instanceof Error) {
    // Some servers answer both with -ERR when the mailbox is empty.
    if ((await client.stat()).count === 0) return { messages: [], hasUids: true };
    throw sizes;
  }
  const [uidOf, sizeOf] = [
    uids instanceof Error ? undefined : uids,
    sizes instanceof Error ? undefined : sizes,
  ];
  const messages: Listed[] = [];
  for (const [number, uid] of uidOf ?? [])
    messages.push(new Listed(account, number, uid, sizeOf?.get(number)?.size));
  for (const [number, { size }] of sizeOf ?? [])
    if (!uidOf?.has(number)) messages.push(new Listed(account, number, "", size));
  return { messages, hasUids: uidOf !== undefined || messages.length === 0 };
}

function tolerate(error: unknown, codes: string[]): Pop3Error {
  if (isRefusal(error) && error.kind !== "temporary" && codes.includes(error.code)) return error;
  throw error;
}
