import { abortable, checkOptions, invalidArgument, is } from "@postwire/channel";
import type { Timeout } from "@postwire/transport";
import { FileTree, routerOf } from "./file-tree.ts";
import { TREE_OPTIONS, type TreeOptions } from "./options.ts";
import { Locator, type Mount } from "./paths/locator.ts";
import { childOf, namesOf } from "./paths/path.ts";
import { schemeOf } from "./stores/schemes.ts";
import type { Store } from "./stores/store.ts";
import type { Tree } from "./tree.ts";
import { parseTreeUrl, type TreeUrl } from "./tree-url.ts";

/** Options of {@link shellTree}. */
export interface ShellTreeOptions {
  /** The directory that is the tree's root. Default `/`. */
  root?: string | undefined;
  /** As for {@link openTree}. */
  timeout?: Timeout | undefined;
  /** As for {@link openTree}. */
  maxEntries?: number | undefined;
}

/** Opens the tree at a `file:`, `ssh:`, `http:`, `https:`, `seaweed:` or `s3:` URL. Its root need not exist yet. */
export async function openTree(url: string | URL, options: TreeOptions = {}): Promise<Tree> {
  return new FileTree(routerOf(await openMount(parseTreeUrl(url, options))));
}

/**
 * Opens the files of a POSIX shell that reads its standard input, such as `["docker", "exec", "-i", "box", "sh"]`.
 * A string is a command line for the local shell.
 */
export async function shellTree(
  command: string | readonly string[],
  options: ShellTreeOptions = {},
): Promise<Tree> {
  const { timeout, maxEntries } = TREE_OPTIONS;
  checkOptions("shellTree", options, { root: is.unchecked, timeout, maxEntries });
  if (!command?.length) throw invalidArgument("shellTree needs a command.");
  const names = namesOf(options.root ?? "/");
  const { openShell } = await import("./stores/ssh/login.ts");
  const store = await openShell(typeof command === "string" ? ["sh", "-c", command] : command, options);
  return new FileTree(routerOf(await mountAt(store, names)));
}

export async function openMount({ url, names, options }: TreeUrl): Promise<Mount> {
  return mountAt(await schemeOf(url).open(url, options), names, options.signal);
}

async function mountAt(server: Store, names: string[], signal?: AbortSignal): Promise<Mount> {
  const mount = async (): Promise<Mount> => {
    const store = await server.at(childOf("/", ...names), true);
    if (names.length === 0 || !store.can("readlink")) return { store, root: childOf("/", ...names) };
    return { store, root: (await new Locator().locate({ store, root: "/", names }, true)).path };
  };
  try {
    return await abortable(mount(), signal);
  } catch (error) {
    await server.close();
    throw error;
  }
}
