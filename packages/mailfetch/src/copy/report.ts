import type { PostwireError } from "@postwire/channel";
import type { Mail } from "../destinations/destination.ts";

/** How many messages a copy has dealt with, and how. */
export interface CopyCounts {
  /** Added to the target, or under `dryRun`, not yet known to be there. */
  copied: number;
  /** In the target already. */
  present: number;
  /** Those of `present` whose flags were changed. */
  updated: number;
  /** Refused by the source or the target. The next run tries them again. */
  refused: number;
  /** Found by `verify` to be absent from the target. */
  missing: number;
  /** Found by `verify` to have other bytes in the target. */
  different: number;
}

/** What a copy did in one folder. */
export interface FolderReport extends CopyCounts {
  /** Its name at the source. */
  folder: string;
  /** Set if it could not be copied, or only in part. */
  error?: PostwireError | undefined;
}

/** What a copy did. */
export interface CopyReport extends CopyCounts {
  /** In the order of the source. */
  folders: FolderReport[];
}

/** What happened to one message, unless it was there already. */
export interface CopyEvent {
  /** Which count it adds to. */
  outcome: "copied" | "refused" | "missing" | "different";
  /** Its folder's name at the source. */
  folder: string;
  /** Its UID or its file's name at the source, where it has one. */
  id: string | undefined;
  /** As the source listed it, or 0. */
  size: number;
  /** Why it was refused. */
  reason?: string | undefined;
  /** Of a message that is missing or differs. */
  subject?: string | undefined;
}

export function noCounts(): CopyCounts {
  return { copied: 0, present: 0, updated: 0, refused: 0, missing: 0, different: 0 };
}

export function reportOf(folders: FolderReport[]): CopyReport {
  const total = noCounts();
  for (const folder of folders)
    for (const name of Object.keys(total) as (keyof CopyCounts)[]) total[name] += folder[name];
  return { ...total, folders };
}

/** Counts for one folder, and tells the caller. */
export class FolderTally {
  readonly report: FolderReport;
  readonly #onMessage: ((event: CopyEvent) => void) | undefined;
  readonly #idOf: (uid: string) => string;

  constructor(
    folder: string,
    onMessage: ((event: CopyEvent) => void) | undefined,
    idOf: (uid: string) => string,
  ) {
    this.report = { folder, ...noCounts() };
    this.#onMessage = onMessage;
    this.#idOf = idOf;
  }

  count(
    outcome: CopyEvent["outcome"],
    { uid, size }: Pick<Mail, "uid" | "size">,
    reason?: string,
    subject?: string,
  ): void {
    this.report[outcome]++;
    this.#onMessage?.({
      outcome,
      folder: this.report.folder,
      id: uid && this.#idOf(uid),
      size,
      reason,
      subject,
    });
  }
}
