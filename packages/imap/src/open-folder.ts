import type { Response } from "./syntax/parser.ts";
import { UidSet } from "./syntax/uid-set.ts";

/** A folder at the time it was selected. */
export interface SelectedFolder {
  /** As it was asked for, with INBOX in capitals. */
  name: string;
  /** A UID names one message for as long as this stays the same. `undefined` if the server gave none, or 0. */
  uidValidity: number | undefined;
  /** Present if the server said that its UIDs last for one session only. */
  uidsNotSticky?: true;
  /** New mail will get this UID or a higher one. */
  uidNext: number | undefined;
  /** Present if the server tells it. It grows with each change in the folder. */
  highestModSeq?: bigint;
  /** How many messages it holds. */
  exists: number;
  /** Whether it cannot be changed, by request or by the server's decision. */
  readOnly: boolean;
}

/** The folder that is selected, or is about to be, and what the server announces about it. */
export class OpenFolder {
  /** What SELECT said, once it has succeeded. */
  selected: SelectedFolder | undefined;
  /** How many messages it holds. */
  exists = 0;
  /** How many have arrived since it was selected. */
  arrived = 0;
  /** Whether it has grown since `idle` last said so. */
  hasNewMail = false;
  /** False if the server keeps no modification sequences for it (RFC 7162 §3.1.2.2). */
  hasModSeqs = true;
  /** The highest UID that `events` has come across. */
  lastReportedUid: number | undefined;
  /** Hears each untagged response, while `events` runs. */
  listener: ((response: Response) => void) | undefined;

  note(response: Response): void {
    const { name, number = 0, text, code } = response;
    if (name === "EXISTS") {
      const growth = this.selected ? Math.max(number - this.exists, 0) : 0;
      this.hasNewMail ||= growth > 0;
      this.arrived += growth;
      this.exists = number;
    } else if (name === "EXPUNGE") {
      this.exists = Math.max(this.exists - 1, 0);
    } else if (name === "VANISHED") {
      this.exists = Math.max(this.exists - UidSet.parse(text).size, 0);
    } else if (code === "NOMODSEQ") {
      this.hasModSeqs = false;
    }
    this.listener?.(response);
  }
}
