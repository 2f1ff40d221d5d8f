import { checkOptionNames, excerpt, InChannel, type Source } from "@postwire/channel";
import { misuse } from "../errors.ts";
import type { Session } from "../session.ts";
import { dateTimeOf, flagListOf } from "../syntax/arguments.ts";
import { isUid, type UidSet } from "../syntax/uid-set.ts";
import { folderArgument } from "./folders.ts";
import { runOverUids } from "./over-uids.ts";
import { searchFor } from "./search.ts";

/** Flags to change, such as `\Seen`. */
export interface FlagChanges {
  /** Flags to set. */
  add?: readonly string[] | undefined;
  /** Flags to clear. */
  remove?: readonly string[] | undefined;
}

/** What `expunge` or `move` did. */
export interface Removal {
  /** The UIDs that the folder no longer holds, as a search afterwards showed. */
  removed: number[];
  /** True if nothing was removed because the server lacks UIDPLUS and other mail is marked `\Deleted` too. */
  blockedByOthers: boolean;
}

/** Options of `append`. */
export interface AppendOptions {
  /** Flags for the new message. */
  flags?: readonly string[] | undefined;
  /** When it arrived. Default: now. */
  date?: Date | undefined;
  /** Its exact length in bytes. With this it streams; without, it is read into memory first. */
  size?: number | undefined;
}

export async function store(session: Session, uids: UidSet, changes: FlagChanges): Promise<void> {
  checkOptionNames("store", changes, new Set(["add", "remove"]));
  const { add = [], remove = [] } = changes;
  const steps = [`+FLAGS.SILENT ${flagListOf(add)}`, `-FLAGS.SILENT ${flagListOf(remove)}`];
  for (const step of steps.filter((text) => !text.endsWith("()")))
    await runOverUids(session, session.split(uids), (set) => ["UID STORE", String(set), step]);
}

export async function expunge(session: Session, uids: UidSet): Promise<Removal> {
  await store(session, uids, { add: ["\\Deleted"] });
  if (await wouldHitOthers(session, uids)) return { removed: [], blockedByOthers: true };
  if (session.offers("UIDPLUS"))
    await runOverUids(session, session.split(uids), (set) => ["UID EXPUNGE", String(set)]);
  else if (uids.size > 0) await session.run(["EXPUNGE"]);
  return confirm(session, uids);
}

export async function move(session: Session, uids: UidSet, folder: string): Promise<Removal> {
  const target = folderArgument(session, folder);
  const canMove = session.offers("MOVE");
  // Copying what cannot then be removed would add another copy at each try.
  if (!canMove && (await wouldHitOthers(session, uids))) return { removed: [], blockedByOthers: true };
  // Clearing the flag fails early in a read-only folder, and keeps the copy from inheriting it from an interrupted move.
  if (!canMove) await store(session, uids, { remove: ["\\Deleted"] });
  const subject = `to move mail to ${excerpt(folder)}`;
  const verb = canMove ? "UID MOVE" : "UID COPY";
  const covered = await runOverUids(session, session.split(uids), (set) => [verb, String(set), target], {
    subject,
    refusal: "addition",
  });
  return canMove || !covered ? confirm(session, uids) : expunge(session, uids);
}

/** Without UIDPLUS there is only EXPUNGE, which removes all that anyone has marked. */
async function wouldHitOthers(session: Session, uids: UidSet): Promise<boolean> {
  if (session.offers("UIDPLUS") || uids.size === 0) return false;
  // A search sees another client's changes only once the server has had a chance to announce them.
  await session.run(["NOOP"]);
  return (await searchFor(session, ["DELETED"])).some((uid) => !uids.has(uid));
}

/** A server may say OK and remove nothing, as where the user lacks the right. */
async function confirm(session: Session, uids: UidSet): Promise<Removal> {
  const left = new Set(await searchFor(session, [], session.split(uids)));
  return { removed: [...uids].filter((uid) => !left.has(uid)), blockedByOthers: false };
}

export async function append(
  session: Session,
  folder: string,
  message: Source,
  options: AppendOptions,
): Promise<number | undefined> {
  checkOptionNames("append", options, new Set(["flags", "date", "size"]));
  const { flags, date, size } = options;
  if (size !== undefined && !(Number.isSafeInteger(size) && size >= 0))
    throw misuse("size must be a number of bytes.");
  const command = [
    "APPEND",
    folderArgument(session, folder),
    ...(flags ? [flagListOf(flags)] : []),
    ...(date ? [dateTimeOf(date)] : []),
  ];
  const input = InChannel.from(message);
  try {
    const content = size === undefined ? await input.bytes() : input;
    const literal = { size: size ?? (content as Buffer).length, content };
    const reply = await session.run([...command, literal], {
      refusal: "addition",
      subject: `to add mail to ${excerpt(folder)}`,
    });
    const uid = reply.code === "APPENDUID" ? Number(reply.codeText?.split(" ")[1]) : undefined;
    return isUid(uid) ? uid : undefined;
  } finally {
    await input.close();
  }
}
