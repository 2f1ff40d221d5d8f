import { failure, hasCode } from "../errors.ts";
import { DIRECTORY, type Info, type Store } from "../stores/store.ts";
import { checkPath, childOf, isName, isWithin, namesOf, parentOf } from "./path.ts";

const MAX_LINKS = 40;

/** A tree: the part of a store below `root`, a path that has no links in it. */
export interface Mount {
  store: Store;
  root: string;
}

/** A path as it was given: names below a tree's root. */
export interface Route extends Mount {
  names: string[];
}

/** Where a route leads: a path in the store that has no links before its last name. */
export interface Place extends Mount {
  path: string;
  /** What is there now. */
  info: Info | undefined;
  /** The directories on the way that do not exist, outermost first. */
  missing: string[];
}

export interface Found extends Place {
  info: Info;
}

/**
 * Looks before an operation acts. Stores answer a wrong path in their own ways, some by destroying a
 * file, so all mistakes are found here, and have one code everywhere. Links are followed here too,
 * which keeps them inside the tree. A locator remembers what it saw, so it serves one operation only.
 */
export class Locator {
  readonly #seen = new Map<Store, Map<string, Promise<Info | undefined>>>();

  async locate(route: Route, follow: boolean): Promise<Place> {
    const { store, root, names } = route;
    const end = store.can("readlink")
      ? await this.#descend(route, follow)
      : await this.#ascend(route, childOf(root, ...names));
    if (!isWithin(end.path, root)) throw failure("FILES_OUTSIDE", store.name + childOf(root, ...names));
    return { store, root, ...end };
  }

  /** For what must exist. */
  async find(route: Route, follow: boolean): Promise<Found> {
    const { info, ...place } = await this.locate(route, follow);
    if (!info) throw place.store.failure("FILES_NOT_FOUND", place.path);
    return { ...place, info };
  }

  /** For what is to be made: its directory must exist. */
  async prepare(route: Route, follow: boolean): Promise<Place> {
    const place = await this.locate(route, follow);
    if (place.missing.length > 0) throw place.store.failure("FILES_NOT_FOUND", parentOf(place.path));
    return place;
  }

  /** Without links, whatever exists vouches for all above it. */
  async #ascend(mount: Mount, path: string): Promise<Omit<Place, keyof Mount>> {
    const { store, root } = mount;
    const implied = path === root && store.impliesRoot;
    const info = (await this.#stat(store, path)) ?? (implied ? DIRECTORY : undefined);
    if (info || path === "/") return { path, info, missing: [] };
    const parent = await this.#ascend(mount, parentOf(path));
    if (!parent.info) return { path, info, missing: [...parent.missing, parent.path] };
    if (parent.info.type !== "directory") throw store.failure("FILES_NOT_DIRECTORY", parent.path);
    return { path, info, missing: [] };
  }

  async #descend(route: Route, follow: boolean): Promise<Omit<Place, keyof Mount>> {
    const { store, root } = route;
    let names = [...root.split("/").filter(Boolean), ...route.names];
    let place: Omit<Place, keyof Mount> = { path: "/", info: undefined, missing: [] };
    for (let links = 0; names.length > 0; ) {
      this.#askAhead(store, place.path, names);
      const [name = "", ...rest] = names;
      const path = name === ".." ? parentOf(place.path) : childOf(place.path, name);
      const info = await this.#stat(store, path).catch((error) => {
        // Some hosts let a user pass through directories that they may not look at.
        if (rest.length > 0 && hasCode(error, "FILES_DENIED")) return DIRECTORY;
        throw error;
      });
      if (info?.type === "symlink" && (follow || rest.length > 0)) {
        if (++links > MAX_LINKS) throw store.failure("FILES_LOOP", childOf(root, ...route.names));
        const target = await store.readlink(path);
        names = [...target.split("/").filter((each) => each !== "" && each !== "."), ...rest];
        if (target.startsWith("/")) place = { path: "/", info: undefined, missing: [] };
        continue;
      }
      if (!info) {
        if (rest.includes("..")) throw store.failure("FILES_NOT_FOUND", path);
        const missing = rest.map((_, count) => childOf(path, ...rest.slice(0, count)));
        return { path: childOf(path, ...rest), info, missing };
      }
      if (rest.length > 0 && info.type !== "directory") throw store.failure("FILES_NOT_DIRECTORY", path);
      [place, names] = [{ path, info, missing: [] }, rest];
    }
    return { ...place, info: place.info ?? (await this.#stat(store, "/")) };
  }

  /** Asks about every directory on the way at once, so that a deep path costs one round trip. */
  #askAhead(store: Store, from: string, names: string[]): void {
    let path = from;
    for (const name of names) {
      if (name === "..") return;
      path = childOf(path, name);
      this.#stat(store, path).catch(() => {});
    }
  }

  #stat(store: Store, path: string): Promise<Info | undefined> {
    const seen = this.#seen.get(store) ?? new Map<string, Promise<Info | undefined>>();
    const info = seen.get(path) ?? store.stat(path);
    this.#seen.set(store, seen.set(path, info));
    return info;
  }
}

/** The route for a path. As for the system, `..` after a link is the parent of where the link leads. */
export async function routeTo(mount: Mount, path: string): Promise<Route> {
  const { store, root } = mount;
  checkPath(path);
  if (!store.can("readlink") || !path.startsWith("/")) return { ...mount, names: namesOf(path) };
  const locator = new Locator();
  let names: string[] = [];
  for (const name of path.split("/")) {
    if (isName(name)) names.push(name);
    if (name !== "..") continue;
    const place = await locator.locate({ ...mount, names }, true);
    names = namesOf(place.path).slice(namesOf(root).length);
    if (names.pop() === undefined && root !== "/") throw failure("FILES_OUTSIDE", path);
  }
  return { ...mount, names };
}

/** Refuses to treat a directory or a device as a file. */
export function checkIsFile({ store, path, info }: Pick<Place, "store" | "path" | "info">): void {
  if (info?.type === "directory") throw store.failure("FILES_IS_DIRECTORY", path);
  if (info?.type === "other")
    throw store.failure("FILES_UNSUPPORTED", path, "it is a device, a pipe or a socket");
}
