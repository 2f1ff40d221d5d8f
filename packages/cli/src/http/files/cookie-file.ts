import { accessSync, constants, existsSync, realpathSync, statSync, writeFileSync } from "node:fs";
import { rmdir } from "node:fs/promises";
import { dirname } from "node:path";
import { InChannel, type PostwireError, pause, restate, savedBytes } from "@postwire/channel";
import { onDisk, replaceFile, tryLock, writeAll } from "@postwire/disk";
import { MemoryCookieJar } from "@postwire/http";
import { openInput, writeOutput } from "../../files.ts";
import type { HttpFlags } from "../flags.ts";
import { type CookieLines, linesOf, merged } from "./cookie-merge.ts";
import { descriptorOf } from "./standard-streams.ts";

const MAX_FILE_BYTES = 64 * 1024 * 1024;
const LOCK_WAIT_MS = 30_000;
const NO_BYTES = Buffer.alloc(0);

/** The jar, if `-b` names a file or `-c` is given. As with curl, a file that is not there yet is an empty one. */
export async function jarOf(flags: HttpFlags): Promise<MemoryCookieJar | undefined> {
  const files = flags.cookie?.filter((value) => !value.includes("=")) ?? [];
  if (files.length === 0 && flags["cookie-jar"] === undefined) return undefined;
  const all: Buffer[] = [];
  for (const file of files.filter((name) => name === "-" || existsSync(name))) {
    const content = await readCookieFile(file);
    try {
      // By itself first, so that a mistake is named with its own file and line.
      new MemoryCookieJar(content);
    } catch (error) {
      throw restate(error as PostwireError, { reason: `${file}: ${(error as PostwireError).reason}` });
    }
    all.push(content, Buffer.from("\n"));
  }
  return new MemoryCookieJar(Buffer.concat(all));
}

/** The file of `-c`. Other runs may write it while this one goes on, and what they have changed is kept. */
export class JarFile {
  readonly #path: string;
  /** Absent if the file could not be read as cookies. As with curl, `-c` may name one that holds anything else. */
  readonly #before: CookieLines | undefined;

  static async open(path: string): Promise<JarFile> {
    return new JarFile(path, await contentOf(path).then(cookiesIn, () => undefined));
  }

  constructor(path: string, before: CookieLines | undefined) {
    this.#path = path;
    this.#before = before;
  }

  /** Replaces the file all at once, readable by its owner only. */
  async save(jar: MemoryCookieJar): Promise<void> {
    const path = this.#path;
    const content = await jar.toBytes();
    if (path === "-") return writeOutput(InChannel.from(content));
    await onDisk(path, () => {
      const descriptor = descriptorOf(path);
      if (descriptor) return writeAll(descriptor, content);
      const present = statSync(path, { throwIfNoEntry: false });
      // A rename would replace a device, such as /dev/null, with a plain file.
      if (present && !present.isFile()) return writeFileSync(path, content);
      const file = present ? realpathSync(path) : path;
      return whileLocked(file, async () => {
        // A file that can no longer be read may hold the cookies of other runs, so it is not replaced.
        const saved = await contentOf(file).catch((error) =>
          this.#before ? Promise.reject(error) : NO_BYTES,
        );
        const now = (await cookiesIn(saved)) ?? (this.#before && (await salvaged(this.#before, saved)));
        const all = merged(await linesOf(jar), this.#before ?? new Map(), now ?? new Map());
        await replaceFile(file, [await all.toBytes()]);
      });
    });
  }
}

async function contentOf(path: string): Promise<Buffer> {
  return path !== "-" && statSync(path, { throwIfNoEntry: false })?.isFile()
    ? readCookieFile(path)
    : NO_BYTES;
}

/** Gives nothing for what holds something other than cookies. */
async function cookiesIn(content: Buffer): Promise<CookieLines | undefined> {
  try {
    return await linesOf(new MemoryCookieJar(content));
  } catch {
    return undefined;
  }
}

/** A damaged file tells nothing of what was removed, but its sound lines may be the cookies of other runs. */
async function salvaged(before: CookieLines, content: Buffer): Promise<CookieLines> {
  const all = new Map(before);
  for (const line of content.toString("latin1").split("\n"))
    for (const entry of (await cookiesIn(Buffer.from(line, "latin1"))) ?? []) all.set(...entry);
  return all;
}

async function whileLocked(file: string, action: () => Promise<void>): Promise<void> {
  const folder = `${file}.postwire-lock`;
  // Locking would make the folders on the way.
  accessSync(dirname(file), constants.W_OK);
  for (const deadline = Date.now() + LOCK_WAIT_MS; ; await pause(Math.random() * 20)) {
    // The last holder removes the folder, perhaps from under this attempt.
    const unlock = await tryLock(folder).catch((error) =>
      Date.now() > deadline ? Promise.reject(error) : undefined,
    );
    if (!unlock && Date.now() > deadline)
      throw new Error(`another run has held ${folder} for ${LOCK_WAIT_MS / 1000} s`);
    if (!unlock) continue;
    return action().finally(() => {
      unlock();
      return rmdir(folder).catch(() => {});
    });
  }
}

/** A cookie is bytes, in whatever charset its server chose. Only a file with a byte order mark is read as text. */
function readCookieFile(file: string): Promise<Buffer> {
  const content = openInput(file).through(savedBytes()).bytes({ maxBytes: MAX_FILE_BYTES });
  return content.catch((error: PostwireError) => {
    if (error.code !== "TOO_LARGE") throw error;
    throw restate(error, {
      reason: `${file} is too long for a cookie file.`,
      advice: "The limit is 64 MiB.",
    });
  });
}
