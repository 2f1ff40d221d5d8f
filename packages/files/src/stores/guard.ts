// Locks for servers on which two clients can both take a name that was to be new.
import { randomInt } from "node:crypto";
import { backoff, pause } from "@postwire/channel";
import { succeeds } from "../errors.ts";
import { guardOf, isGuardOf } from "../paths/drafts.ts";
import { lastNameOf, parentOf } from "../paths/path.ts";
import { listAll } from "../transfer/directories.ts";
import type { Entry } from "../tree.ts";
import type { Store } from "./store.ts";

/** A guard is held for one request. One that is older was left by a killed process. */
const ABANDONED_MS = 30_000;
/** After so many refusals with no guard in the way, the server is taken to allow no collections here. */
const MAX_REFUSALS = 5;
/** How a server may refuse a guard that another has. Apache answers the loser of a race with 403. */
const HELD = ["FILES_EXISTS", "FILES_DENIED", "FILES_FAILED", "FILES_BUSY", "FILES_UNSUPPORTED"];

/**
 * Runs `take`, which makes `path`, while no other process of ours does. It is for WebDAV servers, which look
 * whether a name is free and then rename, but on which only one client can make a directory.
 */
export async function guarded(store: Store, path: string, take: () => Promise<void>): Promise<void> {
  // An abandoned guard is passed over and not removed, since a second waiter would remove its successor too.
  let generation = 0;
  let since = performance.now();
  for (let retries = 0, refusals = 0; ; retries++) {
    const guard = guardOf(path, generation);
    if (await succeeds(store.mkdir(guard), ...HELD)) break;
    const [taken, held] = await Promise.all([store.stat(path), store.stat(guard)]);
    if (taken) throw store.failure("FILES_EXISTS", path);
    if (!held && ++refusals >= MAX_REFUSALS) return take();
    const age = held ? Date.now() + store.clockAhead - held.modified.getTime() : 0;
    if (Math.max(age, performance.now() - since) > ABANDONED_MS)
      [generation, since] = [generation + 1, performance.now()];
    else await pause(backoff(retries, 5, 500) * Math.random());
  }
  const release = (held: number): Promise<void> => store.removeDirectory(guardOf(path, held)).catch(() => {});
  await take().finally(() => release(generation));
  // Now that the name is taken, nobody can be waiting for the older guards.
  for (let older = 0; older < generation; older++) await release(older);
}

/**
 * The same for a server that refuses nothing, not even a second `mkdir`. Each client makes a guard of its own and
 * then lists the directory. Of two that meet, at least one sees the other and steps back.
 */
export async function elected(store: Store, path: string, take: () => Promise<void>): Promise<void> {
  for (let retries = 0; ; retries++) {
    const guard = guardOf(path, randomInt(2 ** 47));
    await store.mkdir(guard);
    try {
      const guards = (await listAll(store, parentOf(path))).filter(isGuardOf(path));
      const own = guards.find(({ name }) => name === lastNameOf(guard));
      if (!own) throw store.failure("FILES_PROTOCOL", path, "a listing lacks what was just made");
      if (await store.stat(path)) throw store.failure("FILES_EXISTS", path);
      const isAbandoned = ({ modified }: Entry): boolean =>
        own.modified.getTime() - modified.getTime() > ABANDONED_MS;
      if (guards.every((each) => each === own || isAbandoned(each))) return await take();
    } finally {
      await store.removeDirectory(guard).catch(() => {});
    }
    await pause(backoff(retries, 5, 500) * Math.random());
  }
}
