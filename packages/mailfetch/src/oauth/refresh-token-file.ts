import { existsSync } from "node:fs";
import { access, constants, open, readFile, realpath } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { PostwireError, pauseOrThrow, reasonOf, savedText, takeTurns } from "@postwire/channel";
import {
  errnoOf,
  fileNameFor,
  makeFolders,
  onDisk,
  replaceFile,
  tryLock,
  type Unlock,
  writeAll,
} from "@postwire/disk";
import { defaultStateFolder } from "../ledger/state-folder.ts";

/** Longer than a request to the token endpoint can take with the default timeouts. */
const LOCK_WAIT_MS = 120_000;
const LOCK_RETRY_MS = 50;
const READ_ONLY: unknown[] = ["EACCES", "EPERM", "EROFS"];

const inTurnByPath = takeTurns();

/**
 * Runs `use` while no other account or process of this machine uses the file. A provider that rotates
 * refresh tokens revokes the whole grant when it is sent one twice.
 */
export async function whileLocked<T>(
  file: string,
  signal: AbortSignal | undefined,
  use: (path: string) => Promise<T>,
): Promise<T> {
  return inTurn(file, async (path) => {
    const unlock = await onDisk(path, () => lock(path, signal));
    try {
      return await use(path);
    } finally {
      unlock();
    }
  });
}

/** Runs `use`, with the file's real path, while no other account of this process uses the file. */
export async function inTurn<T>(file: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = await targetOf(file);
  return inTurnByPath(() => use(path), path);
}

async function lock(path: string, signal: AbortSignal | undefined): Promise<Unlock> {
  // A mistyped path is reported when it is read, and should leave no folders behind.
  if (!existsSync(dirname(path))) return () => {};
  const folder = join(dirname(path), `.${basename(path)}.postwire-lock`);
  for (
    const deadline = Date.now() + LOCK_WAIT_MS;
    Date.now() < deadline;
    await pauseOrThrow(LOCK_RETRY_MS, signal)
  ) {
    const unlock = await tryLock(folder).catch((error) => {
      // A token in a read-only folder, such as a container's secrets, stays usable.
      if (READ_ONLY.includes(errnoOf(error))) return lockInStateFolder(path);
      throw error;
    });
    if (unlock) return unlock;
  }
  const message = `Another process has been renewing the token in ${path} for two minutes.\nTry again when it is done.`;
  throw new PostwireError("LOCKED", message, { kind: "temporary" });
}

/** Where that cannot be written either, only the accounts of this process take turns. */
async function lockInStateFolder(path: string): Promise<Unlock | undefined> {
  try {
    await makeFolders(defaultStateFolder());
    return await tryLock(join(defaultStateFolder(), `${fileNameFor(path)}.lock`));
  } catch {
    return () => {};
  }
}

/** Where the file really is, so that every name for it leads to one lock, and a link stays a link. */
function targetOf(file: string): Promise<string> {
  return realpath(file).catch(() => resolve(file));
}

export async function readRefreshToken(file: string): Promise<string> {
  const problem = (what: string): PostwireError => {
    const message = `The refresh token file ${file} ${what}.\nTo get a token, run postwire login ACCOUNT.`;
    return new PostwireError("OAUTH_NO_REFRESH_TOKEN", message, { kind: "configuration" });
  };
  const bytes = await readFile(file).catch((error) => {
    throw problem(`cannot be read: ${reasonOf(error)}`);
  });
  const token = savedText(bytes).trim();
  if (/^[^\r\n]+$/.test(token)) return token;
  throw problem("must hold the token and nothing else");
}

/** Makes the file's folder, and fails now if a token could not be saved later. */
export function prepareTokenFile(file: string): Promise<void> {
  return onDisk(file, async () => {
    await makeFolders(dirname(file));
    // This fails where the name is a folder's.
    if (existsSync(file)) await readFile(file);
    await access(dirname(file), constants.W_OK).catch(() => access(file, constants.W_OK));
  });
}

export function saveRefreshToken(file: string, token: string): Promise<void> {
  return onDisk(file, async () => {
    // Where the folder takes no new file, the disk is full, or the file is a mount, writing in place beats losing the token.
    await replaceFile(await targetOf(file), [`${token}\n`]).catch((error) => {
      if (!existsSync(file)) throw error;
      return overwrite(file, Buffer.from(`${token}\n`));
    });
  });
}

/** Emptying the file first would give up its block, which a full disk might not give back. */
async function overwrite(file: string, content: Buffer): Promise<void> {
  const handle = await open(file, "r+");
  try {
    writeAll(handle.fd, content, 0);
    await handle.truncate(content.length);
    await handle.sync();
  } finally {
    await handle.close();
  }
}
