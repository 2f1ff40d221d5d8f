import { closeSync, existsSync, fstatSync, ftruncateSync, openSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { invalidArgument, PostwireError } from "@postwire/channel";
import {
  fileNameFor,
  makeFolders,
  readAt,
  replaceFile,
  syncFile,
  syncFolder,
  type Unlock,
  writeAll,
} from "@postwire/disk";
import { lockAccount } from "../account/lock.ts";
import { onDisk } from "../errors.ts";
import type { Entry, Ledger, LedgerSession } from "./ledger.ts";
import {
  apply,
  type Change,
  type Contents,
  emptyContents,
  headerLine,
  readLedger,
  recordLine,
  SEAL_AT,
  sealText,
} from "./ledger-format.ts";
import { type Memo, MemoFile, type MemoKeeper, outdated } from "./memo.ts";

const ENTRIES_PER_RECORD = 1000;
/** In mid-run, the file is rewritten only to be rid of at least this many dead entries. */
const LEAST_WASTE = 10_000;

/** The default ledger: a log in a file for each account in a folder, rewritten when half of it is dead. */
export function fileLedger(folder: string): Ledger {
  const absolute = resolve(folder);
  return {
    name: absolute,
    open: (account, options) =>
      onDisk(absolute, async () => {
        const file = new LedgerFile(join(absolute, `${fileNameFor(account)}.ledger`), account);
        await (options?.readOnly ? file.look() : file.take());
        return file;
      }),
  };
}

class LedgerFile implements LedgerSession, MemoKeeper {
  memo: Memo | undefined;
  readonly #path: string;
  readonly #memoFile: MemoFile;
  readonly #account: string;
  #contents: Contents = emptyContents();
  #loading: Promise<void> | undefined;
  #unlock: Unlock | undefined;
  /** After a failed write or fsync, nobody knows what the disk holds. */
  #failure: unknown;

  constructor(path: string, account: string) {
    this.#path = path;
    this.#account = account;
    this.#memoFile = new MemoFile(path);
  }

  /** Opens it for reading only. */
  look(): void {
    this.memo = this.#memoFile.read();
    this.#read();
    this.#loading = Promise.resolve();
  }

  /** Opens it for writing. A ledger that its memo vouches for is read only when it is needed. */
  async take(): Promise<void> {
    await makeFolders(dirname(this.#path));
    this.#unlock = await lockAccount(`${this.#path}.lock`, this.#account);
    this.memo = this.#memoFile.read();
    if (this.memo?.settled) return;
    await this.#load().catch((error) => {
      this.#release();
      throw error;
    });
  }

  async *entries(): AsyncIterable<Entry> {
    await this.#load();
    yield* this.#contents.entries.values();
  }

  keepMemo(memo: Memo): void {
    this.memo = memo;
    if (this.#unlock && !this.#failure) this.#memoFile.write(memo);
  }

  #read(): void {
    if (!existsSync(this.#path)) return;
    const descriptor = openSync(this.#path, "r");
    try {
      this.#contents = readLedger(descriptor, this.#path);
    } finally {
      closeSync(descriptor);
    }
  }

  #load(): Promise<void> {
    this.#loading ??= onDisk(this.#path, async () => {
      this.#read();
      const { end, sealAt } = this.#contents;
      if (sealAt === undefined) return await this.#rewrite();
      const mendEnd = (descriptor: number): void => {
        if (fstatSync(descriptor).size > end) ftruncateSync(descriptor, end);
        if (readAt(descriptor, end - 1, 1).toString() !== "\n") this.#write(descriptor, "\n");
      };
      // A killed run may have written a record, or renamed the file, and not synced it. We are about to act on it.
      await Promise.all([this.#change(mendEnd), syncFolder(dirname(this.#path))]);
    });
    return this.#loading;
  }

  put(entries: Entry[]): Promise<void> {
    return this.#append({ put: entries });
  }

  forget(keys: string[]): Promise<void> {
    return this.#append({ forget: keys });
  }

  async close(): Promise<void> {
    try {
      if (this.#unlock && !this.#failure) await onDisk(this.#path, () => this.#compact(0));
      // Compacting has made a new file, for which the memo holds as well.
      if (this.memo) this.keepMemo(this.memo);
    } finally {
      this.#release();
    }
  }

  async #append(change: Change): Promise<void> {
    if (this.#failure) throw this.#failure;
    if (!this.#unlock) throw invalidArgument("The ledger is not open for writing.");
    await this.#load();
    this.memo &&= outdated(this.memo);
    await onDisk(this.#path, async () => {
      await this.#change((descriptor) => {
        // A file that was replaced or cut under a running fetch is not the one whose end we know.
        if (fstatSync(descriptor).size !== this.#contents.end) throw changedUnderUs(this.#path);
        // All before this record is durable, so the seal is true whichever of the two writes a crash keeps.
        writeAll(descriptor, Buffer.from(sealText(this.#contents.lines++)), this.#contents.sealAt);
        this.#write(descriptor, recordLine(change));
      });
      apply(this.#contents, change);
      await this.#compact(LEAST_WASTE);
    }).catch((error) => {
      this.#failure = error;
      throw error;
    });
  }

  /** The file is open only while it is changed, since a process may watch more accounts than it may open files. */
  async #change(write: (descriptor: number) => void): Promise<void> {
    const descriptor = openSync(this.#path, "r+");
    try {
      write(descriptor);
      await syncFile(descriptor);
    } finally {
      closeSync(descriptor);
    }
  }

  #write(descriptor: number, text: string): void {
    const bytes = Buffer.from(text);
    writeAll(descriptor, bytes, this.#contents.end);
    this.#contents.end += bytes.length;
  }

  async #compact(leastWaste: number): Promise<void> {
    const { entries, written } = this.#contents;
    if (written - entries.size > Math.max(entries.size, leastWaste)) await this.#rewrite();
  }

  async #rewrite(): Promise<void> {
    const { entries } = this.#contents;
    const lines = 1 + Math.ceil(entries.size / ENTRIES_PER_RECORD);
    await replaceFile(this.#path, this.#snapshot(lines), `${this.#path}.new`);
    this.#contents = {
      entries,
      written: entries.size,
      end: statSync(this.#path).size,
      lines,
      sealAt: SEAL_AT,
    };
  }

  *#snapshot(lines: number): Generator<string> {
    yield headerLine(this.#account, lines);
    const entries = [...this.#contents.entries.values()];
    for (let start = 0; start < entries.length; start += ENTRIES_PER_RECORD) {
      yield recordLine({ put: entries.slice(start, start + ENTRIES_PER_RECORD) });
    }
  }

  #release(): void {
    this.#unlock?.();
    this.#unlock = undefined;
  }
}

function changedUnderUs(path: string): PostwireError {
  return new PostwireError(
    "LEDGER_DAMAGED",
    `The ledger ${path} was changed by another program during the run.\nRun again.`,
  );
}
