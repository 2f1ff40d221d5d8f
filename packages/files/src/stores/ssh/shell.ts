import type { InChannel, PostwireError } from "@postwire/channel";
import { SYSTEM_FAILURES } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { draftBeside } from "../../paths/drafts.ts";
import { nameFromBytes } from "../../paths/name-bytes.ts";
import { lengthOf, readUpTo, sliceOf } from "../../transfer/streams.ts";
import type { Access, Entry, FileInfo, Usage } from "../../tree.ts";
import { POSIX } from "../abilities.ts";
import { type Item, type NewFile, type Span, Store, splitMode } from "../store.ts";
import type { Effect } from "./peer.ts";
import { readPieces, type Window, writePieces } from "./pieces.ts";
import { BLOCK_BYTES, quote } from "./shell-script.ts";
import type { ShellSession } from "./shell-session.ts";

const WINDOW = { pieceBytes: 2 * 1024 * 1024, pieces: 3 };
/** Each piece starts a program, so a long transfer has larger ones. */
const WIDE_WINDOW = { pieceBytes: 8 * 1024 * 1024, pieces: 2 };
const TEST_FLAGS: Record<Access, string> = { readable: "-r", writable: "-w", executable: "-x" };
const PATHS_PER_STAT = 32;
/** No path holds two slashes in a row, so they can end a record whatever else is in the name. */
const RECORD = /([\da-f]+) (\d+) (-?\d+) (\d+) (\d+) (.*?)\/\/\n/gsy;
const ABSENT = /(No such file or directory|Not a directory)$/;

/** Files through the commands of a shell. Starting a program is the main cost, so few are started. */
export class ShellStore extends Store {
  readonly #session: ShellSession;
  /** The paths that this turn of the event loop has asked about, which share one `stat`. */
  #batch: { paths: string[]; found: Promise<{ entries: Entry[]; complaints: string }> } | undefined;

  constructor(session: ShellSession, options: TreeOptions) {
    super(session.peer.name, POSIX, options);
    this.#session = session;
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    if (!this.#batch || this.#batch.paths.length === PATHS_PER_STAT) {
      const paths: string[] = [];
      const found = new Promise(setImmediate).then(() => {
        if (this.#batch?.paths === paths) this.#batch = undefined;
        return this.#describe(path, `describe ${paths.map(quote).join(" ")}`);
      });
      this.#batch = { paths, found };
    }
    const { paths, found } = this.#batch;
    paths.push(path);
    let { entries, complaints } = await found;
    const entry = (): Entry | undefined => entries.find(({ name }) => name === path);
    // A complaint may be about any path of the batch.
    if (!entry() && complaints && paths.length > 1)
      ({ entries, complaints } = await this.#describe(path, `describe ${quote(path)}`));
    const match = entry();
    if (!match && complaints) throw this.#complaint(path, complaints);
    if (!match) return undefined;
    const { name: _, ...info } = match;
    return info;
  }

  async *list(path: string): AsyncIterable<Entry[]> {
    const { entries, complaints } = await this.#describe(
      path,
      `(cd -- ${quote(path)}) && apart members ${quote(path)}`,
    );
    if (complaints) throw this.#complaint(path, complaints);
    yield entries.map((entry) => ({ ...entry, name: entry.name.slice("./".length) }));
  }

  /** Runs a command that describes files. `complaints` is its error output, less the lines about missing files. */
  async #describe(path: string, command: string): Promise<{ entries: Entry[]; complaints: string }> {
    const { status, output } = await this.#session.run("reads", path, command);
    const [records = "", said] = nameFromBytes(Buffer.concat(output)).split("\0");
    if (said === undefined) throw this.#complaint(path, records);
    let length = 0;
    const entries = Array.from(
      records.matchAll(RECORD),
      ([record, bits = "", size, time, owner, group, name = ""]) => {
        length += record.length;
        const numbers = {
          size: Number(size),
          modified: new Date(Number(time) * 1000),
          owner: Number(owner),
          group: Number(group),
        };
        return { name, ...splitMode(Number.parseInt(bits, 16)), ...numbers };
      },
    );
    if (length !== records.length)
      throw this.failure("FILES_PROTOCOL", path, "stat printed something unknown");
    const lines = status === 0 ? [] : said.split(/\n(?=stat: |find: )/);
    return {
      entries,
      complaints: lines.flatMap((line) => (ABSENT.test(line) ? [] : line || `status ${status}`)).join("\n"),
    };
  }

  async read(path: string, span: Span): Promise<InChannel> {
    const file = quote(path);
    const window = windowFor(Math.min(span.end, span.size) - span.start);
    const { pieceBytes } = window;
    const blocks = pieceBytes / BLOCK_BYTES;
    // Each piece opens the file anew, so a read of several pieces checks that the file did not change meanwhile.
    const identity = async (): Promise<string> =>
      String(await this.#run("reads", path, `ls -diL -- ${file} && describe ${file}`));
    const before = span.size >= pieceBytes ? await identity() : undefined;
    /** Where a short block showed the file to end. */
    let end: Promise<number> = Promise.resolve(Number.POSITIVE_INFINITY);
    const block = (index: number): Promise<Buffer[]> =>
      this.#outputOf(
        "reads",
        path,
        `dd bs=${BLOCK_BYTES} skip=${index * blocks} count=${blocks} \${whole:+iflag=fullblock} <${file} 2>/dev/null`,
      );
    const fetch = async (position: number, length: number): Promise<Buffer[]> => {
      if (position >= span.size && position >= (await end)) return [];
      const skipped = position % pieceBytes;
      const bytes = block((position - skipped) / pieceBytes);
      end = bytes.then(
        (read) =>
          lengthOf(read) < pieceBytes ? position - skipped + lengthOf(read) : Number.POSITIVE_INFINITY,
        () => Number.POSITIVE_INFINITY,
      );
      return sliceOf(await bytes, skipped, skipped + length);
    };
    const finish = async (): Promise<void> => {
      if (before !== undefined && before !== (await identity())) throw this.failure("FILES_CHANGED", path);
    };
    return readPieces(span, window, { fetch, finish });
  }

  override async write(path: string, source: InChannel, file: NewFile): Promise<void> {
    const first = await readUpTo(source, WINDOW.pieceBytes);
    if (first.length === WINDOW.pieceBytes) {
      source.unread(first);
      return this.#upload(
        path,
        source,
        file,
        (draft) => `flush ${draft} && ${publishing(draft, path, file)}`,
      );
    }
    const draft = quote(draftBeside(path));
    const command = `begin ${draft} ${umaskFor(file)} && take ${first.length} ${draft} sync && ${publishing(draft, path, file)}`;
    await this.#run("changes", path, `${command} || drop ${draft}`, [first]);
  }

  override patch(path: string, source: InChannel, offset: number): Promise<void> {
    const file = quote(path);
    // The first dd only moves the position of the output that they share.
    const splice = (draft: string): string =>
      `{ dd bs=1 seek=${offset} count=0 conv=notrunc </dev/null 2>/dev/null && cat -- ${draft}; } 1<>${file} && rm -f -- ${draft} && flush ${file}`;
    return this.#upload(path, source, { mode: 0o600 }, splice);
  }

  /** Sends a draft in pieces, and runs `use` on it once the host has found it to have the right length. */
  async #upload(
    path: string,
    source: InChannel,
    file: NewFile,
    use: (draft: string) => string,
  ): Promise<void> {
    const draft = quote(draftBeside(path));
    let size = 0;
    await this.#run("changes", path, `begin ${draft} ${umaskFor(file)} && remember ${quote(draft)}`);
    try {
      const send = (piece: Buffer[]): Promise<Buffer> =>
        this.#run("changes", path, `take ${lengthOf(piece)} ${draft}`, piece);
      await writePieces(source, windowFor(file.size), send, async (length) => {
        size = length;
      });
      await this.#run("changes slowly", path, `has ${draft} ${size} && ${use(draft)}`);
    } catch (error) {
      await this.#run("changes", path, `rm -f -- ${draft}`).catch(() => {});
      throw error;
    }
  }

  override async copy(from: string, to: string, file: NewFile): Promise<boolean> {
    const draft = quote(draftBeside(to));
    const fill = `begin ${draft} ${umaskFor(file)} && cat -- ${quote(from)} >>${draft} && flush ${draft}`;
    await this.#run("changes slowly", to, `${fill} && ${publishing(draft, to, file)} || drop ${draft}`);
    return true;
  }

  override async rename(from: string, to: string): Promise<boolean> {
    // Between two disks mv would copy over the old file in place.
    const disk = (path: string): string => `"$(stat $flag %d -- ${quote(path)})"`;
    const directory = to.slice(0, to.lastIndexOf("/") + 1);
    const command = `if [ ${disk(from)} = ${disk(directory)} ]; then replace ${quote(from)} ${quote(to)}; else echo apart; fi`;
    return String(await this.#run("changes", from, command)) !== "apart\n";
  }

  override sync(directory: string): Promise<void> {
    return this.#session.peer.completing(directory, this.#change(directory, "flush", "changes slowly"));
  }

  override mkdir(path: string, mode?: number): Promise<void> {
    return this.#change(path, `mkdir ${mode === undefined ? "" : `-m ${mode.toString(8)}`} --`);
  }

  override removeFile(path: string): Promise<void> {
    return this.#change(path, "rm -f --");
  }

  override removeDirectory(path: string): Promise<void> {
    return this.#change(path, "rmdir --");
  }

  override link(existing: string, path: string): Promise<void> {
    return this.#change(path, `unused ${quote(path)} && ln -- ${quote(existing)}`);
  }

  override symlink(target: string, path: string): Promise<void> {
    return this.#change(path, `unused ${quote(path)} && ln -s -- ${quote(target)}`);
  }

  override async readlink(path: string): Promise<string> {
    return nameFromBytes(await this.#run("reads", path, `readlink -n -- ${quote(path)}`));
  }

  override chmod(path: string, mode: number): Promise<void> {
    // With fewer digits, GNU chmod keeps a directory's set-group-ID bit.
    return this.#change(path, `chmod -- ${mode.toString(8).padStart(5, "0")}`);
  }

  override setTime(path: string, modified: Date): Promise<void> {
    return this.#change(path, `touch -c -t ${stampOf(modified)} --`);
  }

  override async allows({ path }: Item, access: Access): Promise<boolean> {
    return (await this.#session.run("reads", path, `test ${TEST_FLAGS[access]} ${quote(path)}`)).status === 0;
  }

  override chown(path: string, owner: number, group: number): Promise<void> {
    return this.#change(path, `chown -- ${owner}:${group}`);
  }

  override async truncate(path: string, size: number): Promise<void> {
    await this.#run("changes", path, `dd if=/dev/null of=${quote(path)} bs=1 seek=${size}`);
  }

  override async usage(path: string): Promise<Usage> {
    const report = String(await this.#run("reads", path, `df -Pk -- ${quote(path)}`));
    const [, total, used, free] = / (\d+) +(\d+) +(\d+) +(?:\d+%|-) /.exec(report) ?? [];
    if (total === undefined) throw this.failure("FILES_PROTOCOL", path, "df printed something unknown");
    return { total: Number(total) * 1024, used: Number(used) * 1024, free: Number(free) * 1024 };
  }

  close(): Promise<void> {
    return this.#session.peer.close();
  }

  async #change(path: string, command: string, effect: Effect = "changes"): Promise<void> {
    await this.#run(effect, path, `${command} ${quote(path)}`);
  }

  async #run(effect: Effect, path: string, command: string, input?: Buffer[]): Promise<Buffer> {
    return Buffer.concat(await this.#outputOf(effect, path, command, input));
  }

  async #outputOf(effect: Effect, path: string, command: string, input?: Buffer[]): Promise<Buffer[]> {
    const { status, output } = await this.#session.run(effect, path, command, input);
    if (status !== 0)
      throw this.#complaint(path, Buffer.concat(output).subarray(-8192).toString() || `status ${status}`);
    return output;
  }

  /** The reason comes last in a tool's message, after a name that could look like one. */
  #complaint(path: string, said: string): PostwireError {
    const reasons = SYSTEM_FAILURES.map(([, words, code]) => ({ code, at: said.lastIndexOf(words) }));
    const last = reasons.reduce((best, reason) => (reason.at > best.at ? reason : best));
    return last.at >= 0 ? this.failure(last.code, path) : this.failure("FILES_FAILED", path, said);
  }
}

function windowFor(size = 0): Window {
  return size >= 4 * WIDE_WINDOW.pieceBytes ? WIDE_WINDOW : WINDOW;
}

/** The umask that creates a draft with its final permissions for group and others. The owner keeps write access. */
function umaskFor({ mode }: NewFile): string {
  return mode === undefined ? "" : (~mode & 0o077).toString(8).padStart(3, "0");
}

function stampOf(time: Date): string {
  return time.toISOString().replace(/^(\d+)-(..)-(..)T(..):(..):(..).*/, "$1$2$3$4$5.$6");
}

function publishing(draft: string, path: string, { mode, modified, exclusive }: NewFile): string {
  const steps = [
    mode !== undefined && (mode & 0o7711) !== 0o600 && `chmod -- ${mode.toString(8)} ${draft}`,
    modified && `touch -t ${stampOf(modified)} -- ${draft}`,
    `${exclusive ? "claim" : "replace"} ${draft} ${quote(path)}`,
  ];
  return steps.filter(Boolean).join(" && ");
}
