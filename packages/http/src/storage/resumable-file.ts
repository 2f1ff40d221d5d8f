import { createHash } from "node:crypto";
import { constants } from "node:fs";
import {
  chmod,
  type FileHandle,
  lstat,
  mkdir,
  open,
  readFile,
  realpath,
  rm,
  rmdir,
  stat,
} from "node:fs/promises";
import { join } from "node:path";
import { invalidArgument, PostwireError } from "@postwire/channel";
import { badResponse } from "../errors.ts";
import { type HttpRequest, hasHeader } from "../message/request.ts";
import type { ResponseHead } from "../message/response.ts";
import { FileStore, type Target, writeFailed } from "./file-store.ts";
import { isRestOf, parseResumeRecord, type ResumeRecord, rangeOf, resumeRecordOf } from "./resume-record.ts";
import type { BodyStorage, Store } from "./store.ts";

/** What is kept beside `FILE` until it is whole. */
interface Paths {
  /** `FILE.postwire-part`: the bytes so far. */
  readonly part: string;
  /** `FILE.postwire-resume`, a folder that holds the next two. */
  readonly folder: string;
  readonly record: string;
  readonly lock: string;
}

/** A download that goes on where an earlier attempt, or an earlier process, left it. */
export class ResumableFile implements BodyStorage {
  readonly #target: Target;
  readonly #path: string;
  /** Gives nothing for a device or a pipe, which has no part to go on from. */
  #claimed: Promise<Paths | undefined> | undefined;
  #paths: Paths | undefined;
  #unlock: (() => void) | undefined;
  #url = "";
  /** What the current attempt asks for the rest of. */
  #asked: { record: ResumeRecord; offset: number } | undefined;
  #partIsStale = false;

  constructor(target: Target) {
    this.#target = target;
    this.#path = target.path;
  }

  async prepare(request: HttpRequest): Promise<string[]> {
    this.#asked = undefined;
    if (hasHeader(request.headers, "range") || hasHeader(request.headers, "if-range"))
      throw invalidArgument("storage.resume writes Range and If-Range itself.");
    this.#url ||= hashOf(request.url.href);
    this.#claimed ??= this.#claim().catch((error) => Promise.reject(writeFailed(this.#path, error)));
    const paths = await this.#claimed;
    if (!paths || this.#partIsStale || request.method !== "GET") return [];
    const record = parseResumeRecord(await readFile(paths.record, "utf8").catch(() => ""));
    const part = await lstat(paths.part).catch(() => undefined);
    // Writing to a part that has a second name would change that file too.
    if (record?.url !== this.#url || !part?.isFile() || part.nlink > 1) return [];
    if (record.source !== undefined && record.source !== sourceOf(request)) return [];
    // Of a part that is whole already the last byte is asked for again, which checks that it is current.
    const offset = part.size === record.length ? part.size - 1 : part.size;
    if (offset <= 0) return [];
    this.#asked = { record, offset };
    return ["range", `bytes=${offset}-`, "if-range", record.validator];
  }

  startsOver({ status, headers }: ResponseHead): boolean {
    if (!this.#asked) return false;
    const { record, offset } = this.#asked;
    this.#partIsStale = status === 416 || (status === 206 && !isRestOf(record, offset, headers));
    return this.#partIsStale;
  }

  storeFor(request: HttpRequest, head: ResponseHead): Store | undefined {
    const paths = this.#paths;
    if (!request.hasResponseBody) return undefined;
    if (head.status === 206 && !this.#asked)
      throw badResponse(request.url.host, "a range that was not asked for");
    if (!paths) return new FileStore(this.#target);
    const offset = head.status === 206 ? (this.#asked?.offset as number) : 0;
    const record = request.method === "GET" ? resumeRecordOf(head, this.#url, sourceOf(request)) : undefined;
    return new FileStore(this.#target, {
      offset,
      length: offset > 0 ? rangeOf(head.headers).end : undefined,
      kept: offset > 0 || record !== undefined,
      open: async (_destination, mode) => ({
        path: paths.part,
        handle: await (offset > 0 ? reopen(paths.part, offset) : this.#begin(paths, record, mode)),
      }),
    });
  }

  /** Leaves nothing behind, unless there is a part to go on from. */
  async close(): Promise<void> {
    const paths = await this.#claimed?.catch(() => undefined);
    if (!paths) return;
    const needed = await lstat(paths.part).catch(() => undefined);
    if (!needed) await rm(paths.record, { force: true }).catch(() => {});
    this.#unlock?.();
    // These fail, as they should, if the record stays or another process has come.
    for (const folder of [paths.lock, paths.folder]) await rmdir(folder).catch(() => {});
  }

  async #claim(): Promise<Paths | undefined> {
    const present = await stat(this.#path).catch(() => undefined);
    if (present && !present.isFile()) return undefined;
    const file = present ? await realpath(this.#path) : this.#path;
    const folder = `${file}.postwire-resume`;
    const paths = {
      part: `${file}.postwire-part`,
      folder,
      record: join(folder, "record.json"),
      lock: join(folder, "lock"),
    };
    await mkdir(folder, 0o700).catch((error) => error.code === "EEXIST" || Promise.reject(error));
    const { tryLock } = await import("@postwire/disk");
    this.#unlock = await tryLock(paths.lock);
    if (!this.#unlock) {
      throw new PostwireError("HTTP_STORAGE_BUSY", `Another call is downloading ${this.#path}.`, {
        kind: "temporary",
      });
    }
    this.#paths = paths;
    return paths;
  }

  /** The old part is gone from the disk before the new record is there, so that a record never describes another's bytes. */
  async #begin(paths: Paths, record: ResumeRecord | undefined, mode: number): Promise<FileHandle> {
    const { replaceFile, syncFolder } = await import("@postwire/disk");
    await rm(paths.part, { force: true });
    await syncFolder(join(paths.folder, ".."));
    await replaceFile(paths.record, [JSON.stringify(record ?? {})], `${paths.record}.new`);
    this.#partIsStale = false;
    return open(paths.part, "wx", mode);
  }
}

/** The query is left out, since a redirect to a signed URL has another each time. */
function sourceOf({ url }: HttpRequest): string {
  return hashOf(url.origin + url.pathname);
}

function hashOf(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

async function reopen(part: string, offset: number): Promise<FileHandle> {
  // A part has the mode of the file that it will replace, which may be read-only.
  const stats = await lstat(part);
  const readOnly = stats.isFile() && (stats.mode & constants.S_IWUSR) === 0;
  if (readOnly) await chmod(part, stats.mode | constants.S_IWUSR);
  const handle = await open(part, constants.O_WRONLY | constants.O_APPEND | constants.O_NOFOLLOW);
  try {
    if (readOnly) await handle.chmod(stats.mode);
    if ((await handle.stat()).size < offset) throw new Error("its part has been cut meanwhile");
    await handle.truncate(offset);
    return handle;
  } catch (error) {
    await handle.close();
    throw error;
  }
}
