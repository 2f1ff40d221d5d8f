import { readFileSync, statSync, writeFileSync } from "node:fs";

/** How far an IMAP folder has been dealt with. */
export interface Position {
  uidValidity: number;
  /** One more than the highest UID that was listed. */
  next: number;
  /** How many messages there were below `next`. */
  count: number;
  /** The ranges of UIDs below `next` in which the ledger does not answer for every message. */
  open: [from: number, to: number][];
  /** When the whole folder was last listed. */
  listedAt: number;
  /** What `next` was then. */
  listedNext?: number | undefined;
}

/** What earlier connections have learnt of a login. */
export interface LoginMemo {
  /** The mechanism that worked, and when that was found. */
  mechanism?: { name: string; at: number } | undefined;
  /** Set if a POP3 server has offered PIPELINING before the login. */
  pipelines?: boolean | undefined;
  /** The time before which the server asked not to be contacted. */
  notBefore?: number | undefined;
}

/** What a run passes on to spare the next one work. Losing it costs time. */
export interface Memo {
  /** Whether a poll has succeeded. */
  worked?: boolean | undefined;
  login?: LoginMemo | undefined;
  /** By folder name. They hold only for the ledger as it was when they were written. */
  positions?: Record<string, Position> | undefined;
  /** Set if no entry of that ledger awaits recovery, so that a poll with nothing new need not read it. */
  settled?: boolean | undefined;
}

/** A ledger that can keep a memo. */
export interface MemoKeeper {
  readonly memo: Memo | undefined;
  /** Called only when every change is durable. */
  keepMemo(memo: Memo): void;
}

const VERSION = 1;

/** No poll starts from it, but it still tells the next whole listing where the last one ended. */
export function expired(position: Position): Position {
  return { ...position, listedAt: 0 };
}

/** What still holds of a memo once the ledger has changed. */
export function outdated({ worked, login, positions = {} }: Memo): Memo {
  const entries = Object.entries(positions).map(([name, position]) => [name, expired(position)]);
  return { worked, login, positions: Object.fromEntries(entries) };
}

/** The memo beside a ledger file. Since it can be lost, it is not synced, and one that cannot be read counts as absent. */
export class MemoFile {
  readonly #ledger: string;
  readonly #path: string;
  #text = "";

  constructor(ledgerPath: string) {
    this.#ledger = ledgerPath;
    this.#path = ledgerPath.replace(/ledger$/, "memo");
  }

  read(): Memo | undefined {
    try {
      this.#text = readFileSync(this.#path, "utf8");
      const { version, ledger, ...memo } = JSON.parse(this.#text);
      if (version !== VERSION) return undefined;
      return ledger === this.#stamp() ? memo : outdated(memo);
    } catch {
      return undefined;
    }
  }

  write(memo: Memo): void {
    try {
      const text = `${JSON.stringify({ version: VERSION, ledger: this.#stamp(), ...memo })}\n`;
      if (text !== this.#text) writeFileSync(this.#path, text, { mode: 0o600 });
      this.#text = text;
    } catch {
      // The next run lists and reads everything.
    }
  }

  /** Changes whenever the ledger is written, edited or restored. */
  #stamp(): string {
    const { ino, size, ctimeNs } = statSync(this.#ledger, { bigint: true });
    return `${ino} ${size} ${ctimeNs}`;
  }
}
