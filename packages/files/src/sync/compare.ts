// Whether a file and its copy are alike. Sizes and times decide where they can, and the content where they cannot.
import { createHash } from "node:crypto";
import { checkSignal, hasCode, passOver } from "../errors.ts";
import type { Item, Store } from "../stores/store.ts";
import { both } from "../transfer/in-parallel.ts";
import { isSameTime, outwait, secondOf } from "../transfer/times.ts";
import type { SyncOptions } from "../tree.ts";
import type { Sides } from "./survey.ts";

/** Two files that were made a moment ago may have one time by chance. */
const FRESH_MS = 2000;

export type Verdict = "alike" | "different" | "unsure";

/** Reads no content. */
export async function judge(
  { source, target }: Sides,
  from: Item,
  to: Item,
  { checksum }: SyncOptions,
): Promise<Verdict> {
  const [original, copy] = [from.info, to.info];
  if (original.type !== copy.type) return "different";
  if (original.type === "symlink") {
    const [one, other] = await Promise.all([
      source.store.readlink(from.path),
      target.store.readlink(to.path),
    ]);
    return one === other ? "alike" : "different";
  }
  if (original.size < 0 || copy.size < 0) return "unsure";
  if (original.size !== copy.size) return "different";
  if (original.tag && original.tag === copy.tag) return "alike";
  if (checksum || original.modified.getTime() === 0) return "unsure";
  const [ours, theirs] = await Promise.all([source.store.keptTime(from), target.store.keptTime(to)]);
  if (!theirs) {
    // All that the target knows is when the copy arrived, which must be after the source's last change.
    const ahead = Math.max(target.store.clockAhead - source.store.clockAhead, 0);
    const arrived = new Date(copy.modified.getTime() - ahead);
    return secondOf(arrived) > secondOf(original.changed ?? original.modified) ? "alike" : "unsure";
  }
  const time = ours ?? original.modified;
  if (isSameTime(time, theirs)) return Math.abs(Date.now() - time.getTime()) < FRESH_MS ? "unsure" : "alike";
  // Where only an upload can record the new time, comparing would have to be done again at each run.
  return target.store.setsTimes || source.store === target.store ? "unsure" : "different";
}

/** Waits, if need be, so that `judge` can tell at the next run whether one of these changed just after it was read. */
export function letAge(
  { source, target }: Sides,
  originals: Item[],
  signal: AbortSignal | undefined,
): Promise<void> {
  const times = originals.flatMap(({ info: { type, modified, changed = modified } }) => {
    const isFine = source.store.isLocal && target.store.isLocal && modified.getMilliseconds() > 0;
    if (type !== "file" || isFine) return [];
    return target.store.setsTimes ? modified : changed;
  });
  return outwait(source.store, times, signal);
}

export async function haveSameContent(
  { source, target }: Sides,
  from: Item,
  to: Item,
  signal: AbortSignal | undefined,
): Promise<boolean> {
  // S3's tag is often the MD5 of the content, which spares the download.
  const { tag = "" } = to.info;
  if (/^[\da-f]{32}$/.test(tag) && (await digestOf(source.store, from, "md5", signal)) === tag) return true;
  const [ours, theirs] = await both(
    digestOf(source.store, from, "sha256", signal),
    // A copy that cannot be read can still be replaced.
    digestOf(target.store, to, "sha256", signal).catch(passOver("FILES_DENIED", "FILES_NOT_FOUND")),
  );
  return ours === theirs;
}

async function digestOf(
  store: Store,
  { path, info }: Item,
  algorithm: string,
  signal: AbortSignal | undefined,
): Promise<string> {
  const hash = createHash(algorithm);
  for await (const chunk of await store.read(path, { start: 0, end: Infinity, size: info.size })) {
    checkSignal(signal);
    hash.update(chunk);
  }
  return hash.digest("hex");
}

/** Gives a copy of the same content its source's time and mode, so that the next run need not read it. */
export async function align(
  { source, target }: Sides,
  from: Item,
  to: Item,
  withTime: boolean,
): Promise<void> {
  const { store } = target;
  const { mode, modified } = from.info;
  try {
    if (withTime && store.setsTimes) {
      const time = (await source.store.keptTime(from)) ?? modified;
      if (!isSameTime(time, to.info.modified)) await store.setTime(to.path, time);
    }
    if (store.can("chmod") && mode !== undefined && (mode ^ (to.info.mode ?? mode)) & 0o777)
      await store.chmod(to.path, mode & 0o777);
  } catch (error) {
    // As for a new file, a store may refuse these, which harms no content.
    if (!hasCode(error, "FILES_DENIED", "FILES_UNSUPPORTED", "FILES_FAILED")) throw error;
  }
}
