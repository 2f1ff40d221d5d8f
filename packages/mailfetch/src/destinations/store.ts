import { createHash } from "node:crypto";
import { invalidArgument, onAbort, PostwireError } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import type { Tree, TreeOptions } from "@postwire/files";
import { type Secret, tokenSource } from "../account/secrets.ts";
import { type DirectDestination, hashedName } from "./destination.ts";

/** Options of {@link store}: those of a tree in `@postwire/files`, and a way to get its secret. */
export interface StoreOptions extends TreeOptions {
  /** The password of the user in a WebDAV URL, or the token of a SeaweedFS filer. */
  secret?: Secret | undefined;
  /** A shell command whose first line of output is that secret. */
  secretCommand?: string | undefined;
}

/** A watch that starts again at once finds the drafts of its killed run too young to remove. */
const SWEEP_INTERVAL_MS = 3_600_000;

/**
 * Writes each message, as it was downloaded, to `ID-HASH.eml` in a tree of `@postwire/files`.
 * A message that comes again after a crash has the same name, and another under a reused UID has not.
 */
export function store(url: string | URL, options: StoreOptions = {}): DirectDestination {
  if (!/^(?:file|ssh|https?|seaweed|s3):\/\//i.test(String(url)) || !URL.canParse(String(url)))
    throw invalidArgument("store needs a file://, ssh://, http://, https://, seaweed:// or s3:// URL.");
  const { secret, secretCommand, ...treeOptions } = options;
  const nextSecret = tokenSource({ token: secret, tokenCommand: secretCommand });
  let opening: Promise<Tree> | undefined;
  let nextSweep = 0;

  const open = async (signal: AbortSignal | undefined): Promise<Tree> => {
    const password = await nextSecret?.(signal);
    const login = password === undefined ? {} : { auth: { password }, token: password };
    const files = await import("@postwire/files");
    const tree = await files.openTree(url, { ...treeOptions, ...login });
    try {
      if (!(await tree.test("/"))) {
        await tree.mkdir("/", { recursive: true });
        if (tree.can("chmod")) await tree.chmod("/", 0o700);
      }
      return tree;
    } catch (error) {
      await tree.close();
      throw error;
    }
  };
  const sweep = async (tree: Tree, signal: AbortSignal | undefined): Promise<void> => {
    if (Date.now() < nextSweep) return;
    nextSweep = Date.now() + SWEEP_INTERVAL_MS;
    const { removeStaleDrafts } = await import("@postwire/files");
    // A folder that cannot be listed still takes mail.
    await removeStaleDrafts(tree, "/", { signal }).catch(() => {});
  };
  const release = async (): Promise<void> => {
    const tree = opening?.catch(() => undefined);
    opening = undefined;
    await (await tree)?.close();
  };
  const write = async (path: string, spool: Spool, signal: AbortSignal | undefined): Promise<void> => {
    opening ??= open(signal);
    const opened = opening;
    const stopListening = onAbort(signal, () => void release());
    try {
      const tree = await opened;
      await sweep(tree, signal);
      // A file that a killed run left is written again, since that run may not have synced its name.
      await tree.write(path, spool.open(), {
        size: spool.size,
        mode: tree.can("chmod") ? 0o600 : undefined,
        signal,
      });
    } catch (error) {
      await release();
      throw error;
    } finally {
      stopListening();
    }
  };

  return {
    name: hashedName("store", String(url)),
    deliver: ({ id, body, signal }) =>
      Spool.borrow(async (spool) => {
        const hash = createHash("sha256");
        for await (const chunk of body) {
          hash.update(chunk);
          spool.write(chunk);
        }
        const path = `/${id}-${hash.digest("hex").slice(0, 32)}.eml`;
        const wasOpen = opening !== undefined;
        await write(path, spool, signal).catch((error) => {
          // A connection may have ended, or a token run out, since the last message.
          const isStale =
            error instanceof PostwireError && (error.code === "CUT_OFF" || error.kind === "login");
          if (!wasOpen || !isStale || signal?.aborted) throw error;
          return write(path, spool, signal);
        });
      }),
    release,
  };
}
