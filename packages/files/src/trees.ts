import { checkOptions, invalidArgument } from "@postwire/channel";
import { FileTree, type Router, routerOf } from "./file-tree.ts";
import { openMount } from "./open.ts";
import { TREE_OPTIONS, type TreeOptions } from "./options.ts";
import { type Address, parseAddress } from "./paths/address.ts";
import { type Route, routeTo } from "./paths/locator.ts";
import { percentDecode } from "./paths/name-bytes.ts";
import { childOf, namesOf } from "./paths/path.ts";
import { schemeOf } from "./stores/schemes.ts";
import type { Store } from "./stores/store.ts";
import type { Ability, Tree } from "./tree.ts";
import { parseTreeUrl, type TreeUrl } from "./tree-url.ts";

/** What a name stands for in {@link trees}: a URL, a URL with options of its own, or a tree that is open. */
export type TreeDefinition = string | URL | (TreeOptions & { url: string | URL }) | Tree;

/**
 * Many trees as one. A path is local, a URL or `NAME::/path`, where an unknown NAME is an ssh host.
 * Each tree is opened when first used, with `options` as its defaults. `close` closes those that it opened.
 */
export function trees(named: Readonly<Record<string, TreeDefinition>> = {}, options: TreeOptions = {}): Tree {
  checkOptions("trees", options, TREE_OPTIONS);
  return new FileTree(new Switchboard(named, options));
}

/** A tree that is connected when first used, and again after connecting failed. */
class LazyTree implements Router {
  readonly #url: TreeUrl;
  readonly #connect: (url: TreeUrl) => Promise<Router>;
  #opening: Promise<Router> | undefined;
  #open: Router | undefined;

  constructor(url: TreeUrl, connect = (tree: TreeUrl) => openMount(tree).then(routerOf)) {
    this.#url = url;
    this.#connect = connect;
  }

  async route(path: string, isDirectory?: boolean): Promise<Route> {
    this.#opening ??= this.#connect(this.#url).catch((error) => {
      this.#opening = undefined;
      throw error;
    });
    this.#open = await this.#opening;
    return this.#open.route(path, isDirectory);
  }

  can(ability: Ability, path: string): boolean {
    return this.#open?.can(ability, path) ?? schemeOf(this.#url.url).abilities.includes(ability);
  }

  async close(): Promise<void> {
    await (await this.#opening?.catch(() => undefined))?.close();
  }
}

/** A whole server. It is asked what it does at the path that is used, and at its root only if that tells nothing. */
async function openServer({ url, options }: TreeUrl): Promise<Router> {
  const scheme = schemeOf(url);
  const server = await scheme.open(url, options);
  let store: Store | undefined;
  return {
    async route(path, isDirectory) {
      const route = await routeTo({ store: server, root: "/" }, path);
      const found = await server.at(childOf("/", ...route.names), isDirectory);
      store = found === server ? await server.at("/") : found;
      return { ...route, store };
    },
    can: (ability) => store?.can(ability) ?? scheme.abilities.includes(ability),
    close: () => server.close(),
  };
}

class Switchboard implements Router {
  readonly #options: TreeOptions;
  /** By the prefix of an address. */
  readonly #routers = new Map<string, Router>();

  constructor(named: Readonly<Record<string, TreeDefinition>>, options: TreeOptions) {
    this.#options = options;
    for (const [name, definition] of Object.entries(named)) {
      if (!/^[^/:]+$/.test(name))
        throw invalidArgument(`A tree's name has no slash or colon, unlike "${name}".`);
      this.#routers.set(`${name}::`, this.#define(definition));
    }
  }

  async route(text: string, isDirectory?: boolean): Promise<Route> {
    const address = parseAddress(text);
    const { kind, path } = address;
    const router = this.#routerFor(address);
    if (kind !== "url") return router.route(path.startsWith("/") ? path : `${process.cwd()}/${path}`);
    return router.route(percentDecode(path), isDirectory);
  }

  can(ability: Ability, text: string): boolean {
    const address = parseAddress(text);
    return this.#routerFor(address).can(ability, address.path);
  }

  async close(): Promise<void> {
    const own = [...this.#routers.values()].filter((router) => router instanceof LazyTree);
    await Promise.all(own.map((router) => router.close()));
  }

  #routerFor({ kind, prefix, path }: Address): Router {
    // Before any login, so that a mistyped path costs none.
    if (kind === "named") namesOf(path);
    const url = kind === "named" ? sshUrlOf(prefix.slice(0, -2)) : prefix || "file://";
    const key = this.#routers.has(prefix) ? prefix : url;
    const router = this.#routers.get(key) ?? new LazyTree(parseTreeUrl(url, this.#options), openServer);
    this.#routers.set(key, router);
    return router;
  }

  #define(definition: TreeDefinition): Router {
    if (typeof definition === "string" || definition instanceof URL)
      return new LazyTree(parseTreeUrl(definition, this.#options));
    const open = FileTree.routerOf(Object(definition));
    if (open) return open;
    const { url, ...own } = { ...(definition as TreeOptions & { url: string }) };
    return new LazyTree(parseTreeUrl(url, { ...this.#options, ...own }));
  }
}

function sshUrlOf(host: string): string {
  return `ssh://${host.replace(/[%?#]/g, encodeURIComponent)}`;
}
