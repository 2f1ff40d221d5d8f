import { Socket } from "node:net";
import { checkOptions, InChannel, invalidArgument, is, type Source } from "@postwire/channel";
import { ABSENT, failure, hasCode, ifAbsent, passOver } from "./errors.ts";
import {
  COPY_OPTIONS,
  checkArgument,
  MOVE_OPTIONS,
  PATCH_OPTIONS,
  PRESIGN_OPTIONS,
  READ_OPTIONS,
  REMOVE_OPTIONS,
  SYNC_OPTIONS,
  WRITE_OPTIONS,
} from "./options.ts";
import { glob } from "./paths/glob.ts";
import {
  checkIsFile,
  type Found,
  Locator,
  type Mount,
  type Place,
  type Route,
  routeTo,
} from "./paths/locator.ts";
import { checkPath, childOf, isName, isWithin, namesOf, parentOf } from "./paths/path.ts";
import type { Info } from "./stores/store.ts";
import { copy } from "./transfer/copy.ts";
import { isDirectory, listAll, makeDirectories, removeWalked, walk } from "./transfer/directories.ts";
import { move } from "./transfer/move.ts";
import { pairUp } from "./transfer/pairs.ts";
import { stoppable } from "./transfer/stoppable.ts";
import { lazily, supervise } from "./transfer/streams.ts";
import type * as Api from "./tree.ts";

const ACCESS: readonly unknown[] = ["readable", "writable", "executable"] satisfies Api.Access[];
const ID = is.integer(0, 2 ** 32 - 2);

/** Says which store a path is in. It is all that differs between one tree and several. */
export interface Router {
  /** `isDirectory` is a hint that can save a request. */
  route(path: string, isDirectory?: boolean): Promise<Route>;
  can(ability: Api.Ability, path: string): boolean;
  close(): Promise<void>;
}

export function routerOf(mount: Mount): Router {
  return {
    route: (path) => routeTo(mount, path),
    can: (ability) => mount.store.can(ability),
    close: () => mount.store.close(),
  };
}

/** Checks arguments, abilities and what is at a path, and then lets a store act. */
export class FileTree implements Api.Tree {
  readonly #router: Router;
  #closing: Promise<void> | undefined;

  constructor(router: Router) {
    this.#router = router;
  }

  /** Lets `trees` take in a tree that is already open. */
  static routerOf(tree: object): Router | undefined {
    return #router in tree ? tree.#router : undefined;
  }

  can(ability: Api.Ability, path = "/"): boolean {
    return this.#router.can(ability, path);
  }

  read(path: string, options: Api.ReadOptions = {}): InChannel {
    return lazily(async () => {
      checkOptions("read", options, READ_OPTIONS);
      const { start = 0, end = Number.POSITIVE_INFINITY } = options;
      if (end !== Number.POSITIVE_INFINITY) checkArgument("end", end, is.integer(start));
      const file = await this.#find(path, "read");
      checkIsFile(file);
      if (start === end) return InChannel.from("");
      return file.store.read(file.path, { start, end, size: file.info.size });
    });
  }

  async write(path: string, source: Source, options: Api.WriteOptions = {}): Promise<void> {
    await stoppable(options.signal, () => this.#write(path, source, options));
  }

  async #write(path: string, source: Source, options: Api.WriteOptions): Promise<void> {
    const { exclusive, copies, mode, offset, contentType, signal } = options;
    const size =
      options.size ??
      (typeof source === "string" || ArrayBuffer.isView(source) ? Buffer.byteLength(source) : undefined);
    const wrongSize = (): Error =>
      invalidArgument(`The source does not have the ${size} bytes that size says.`);
    const isPipe = source instanceof Socket;
    await supervise(InChannel.from(source), { size, wrongSize, signal, isPipe }, async (bytes) => {
      checkOptions("write", options, WRITE_OPTIONS);
      if (offset !== undefined) {
        checkOptions("A write at an offset", options, PATCH_OPTIONS);
        const file = await this.#find(path, "offset");
        checkIsFile(file);
        return file.store.patch(file.path, bytes, offset);
      }
      const route = await this.#route(
        path,
        "write",
        mode !== undefined && "chmod",
        (copies ?? 1) > 1 && "copies",
      );
      const place = await new Locator().prepare(route, !exclusive);
      const kept = place.info?.mode && place.info.mode & 0o777;
      const put = (): Promise<void> =>
        place.store.write(place.path, bytes, { size, exclusive, copies, contentType, mode: mode ?? kept });
      if (exclusive) return create(place, put);
      checkIsFile(place);
      await put();
      await place.store.sync(parentOf(place.path));
    });
  }

  async stat(path: string, options: { follow?: boolean | undefined } = {}): Promise<Api.FileInfo> {
    checkOptions("stat", options, { follow: is.unchecked });
    return told((await this.#find(path, "stat", options.follow)).info);
  }

  async test(path: string, type?: Api.FileType | Api.Access): Promise<boolean> {
    if (ACCESS.includes(type)) {
      const allowed = this.#find(path, "test").then((found) => found.store.allows(found, type as Api.Access));
      return (await allowed.catch(passOver("FILES_DENIED", ...ABSENT))) ?? false;
    }
    const info = await this.stat(path, { follow: type !== "symlink" }).catch(ifAbsent);
    return info !== undefined && (type === undefined || info.type === type);
  }

  async list(path: string): Promise<Api.Entry[]> {
    const directory = await this.#find(path, "list");
    if (directory.info.type !== "directory")
      throw directory.store.failure("FILES_NOT_DIRECTORY", directory.path);
    const entries = await listAll(directory.store, directory.path);
    return entries
      .filter(({ name }) => isName(name))
      .map(told)
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  glob(pattern: string): Promise<string[]> {
    return glob(this, pattern);
  }

  async mkdir(path: string, options: { recursive?: boolean | undefined } = {}): Promise<void> {
    checkOptions("mkdir", options, { recursive: is.unchecked });
    const route = await this.#route(path, "mkdir");
    const { store } = route;
    if (!options.recursive) {
      const place = await new Locator().prepare(route, false);
      return create(place, () => store.mkdir(place.path));
    }
    const place = await new Locator().locate(route, true);
    if (place.info?.type === "directory") return;
    if (place.info) throw store.failure("FILES_EXISTS", place.path);
    await makeDirectories(place);
  }

  async remove(path: string, options: Api.RemoveOptions = {}): Promise<void> {
    checkOptions("remove", options, REMOVE_OPTIONS);
    const { recursive, signal } = options;
    await stoppable(signal, async () => {
      const found = await this.#find(path, "remove", false);
      const { store } = found;
      if (found.path === found.root) throw invalidArgument("The root of a tree cannot be removed.");
      if (isDirectory(found) && recursive && (await store.removeAll(found.path))) return;
      if (isDirectory(found) && !recursive) await store.checkHidesNothing(found.path);
      await removeWalked(store, recursive ? await walk(store, found, signal) : [[found]], signal);
    });
  }

  async rename(from: string | readonly string[], to: string, options: Api.MoveOptions = {}): Promise<void> {
    checkOptions("rename", options, MOVE_OPTIONS);
    await stoppable(options.signal, async () => {
      const [sources, target] = await this.#routes(from, to, "rename", options);
      await move(await pairUp(sources, target, false, options), target.store, options);
    });
  }

  async copy(from: string | readonly string[], to: string, options: Api.CopyOptions = {}): Promise<void> {
    checkOptions("copy", options, COPY_OPTIONS);
    await stoppable(options.signal, async () => {
      const [sources, target] = await this.#routes(from, to, "copy", options);
      await copy(await pairUp(sources, target, true, options), target.store, options);
    });
  }

  async sync(from: string, to: string, options: Api.SyncOptions = {}): Promise<Api.SyncResult> {
    checkOptions("sync", options, SYNC_OPTIONS);
    checkPath(from);
    return stoppable(options.signal, async () => {
      const [[source, target], { sync }] = await Promise.all([
        this.#routes(from, to, "sync", options),
        import("./sync/sync.ts"),
      ]);
      return sync(source as Route, target, options);
    });
  }

  async presign(path: string, options: Api.PresignOptions = {}): Promise<string> {
    checkOptions("presign", options, PRESIGN_OPTIONS);
    const file = await this.#find(path, "presign");
    checkIsFile(file);
    return file.store.presign(file.path, Math.floor((options.expires ?? 3_600_000) / 1000));
  }

  async link(existing: string, path: string): Promise<void> {
    const file = await this.#find(existing, "link");
    checkIsFile(file);
    const place = await new Locator().prepare(await this.#route(path, "link"), false);
    if (place.store !== file.store)
      throw place.store.failure("FILES_UNSUPPORTED", place.path, "a link cannot join two trees");
    await create(place, () => place.store.link(file.path, place.path));
  }

  async symlink(target: string, path: string): Promise<void> {
    checkPath(target);
    const place = await new Locator().prepare(await this.#route(path, "symlink"), false);
    const stored = target.startsWith("/") ? childOf(place.root, ...namesOf(target)) : target;
    await create(place, () => place.store.symlink(stored, place.path));
  }

  async readlink(path: string): Promise<string> {
    const { store, root, info, path: link } = await this.#find(path, "readlink", false);
    if (info.type !== "symlink") throw store.failure("FILES_NOT_LINK", link);
    const target = await store.readlink(link);
    return root !== "/" && isWithin(target, root) ? target.slice(root.length) || "/" : target;
  }

  async chmod(path: string, mode: number): Promise<void> {
    checkArgument("mode", mode ?? Number.NaN, WRITE_OPTIONS.mode);
    const file = await this.#find(path, "chmod");
    await file.store.chmod(file.path, mode);
  }

  async chown(path: string, owner: number | undefined, group?: number): Promise<void> {
    checkArgument("owner", owner, ID);
    checkArgument("group", group, ID);
    const { store, info, path: file } = await this.#find(path, "chown");
    const [user, team] = [owner ?? info.owner, group ?? info.group];
    if (user === undefined || team === undefined)
      throw invalidArgument("This server needs both an owner and a group.");
    await store.chown(file, user, team);
  }

  async truncate(path: string, size = 0): Promise<void> {
    checkArgument("size", size, is.integer(0));
    const file = await this.#find(path, "truncate");
    checkIsFile(file);
    await file.store.truncate(file.path, size);
  }

  async blocks(path: string): Promise<Api.Block[]> {
    const file = await this.#find(path, "blocks");
    checkIsFile(file);
    return file.store.blocks(file.path);
  }

  async usage(path = "/"): Promise<Api.Usage> {
    const found = await this.#find(path, "usage");
    return found.store.usage(found.path);
  }

  close(): Promise<void> {
    this.#closing ??= this.#router.close();
    return this.#closing;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #route(path: string, ...needs: (Api.Ability | false)[]): Promise<Route> {
    checkPath(path);
    if (this.#closing) throw failure("FILES_CLOSED", path);
    const route = await this.#router.route(path, needs.includes("sync") || needs.includes("list"));
    for (const ability of needs)
      if (ability) route.store.require(ability, childOf(route.root, ...route.names));
    return route;
  }

  async #find(path: string, ability: Api.Ability, follow = true): Promise<Found> {
    return new Locator().find(await this.#route(path, ability), follow);
  }

  #routes(
    from: string | readonly string[],
    to: string,
    ability: Api.Ability,
    { copies }: Api.MoveOptions,
  ): Promise<[Route | Route[], Route]> {
    return Promise.all([
      Array.isArray(from) ? Promise.all(from.map((path) => this.#route(path))) : this.#route(from as string),
      this.#route(to, ability, (copies ?? 1) > 1 && "copies"),
    ]);
  }
}

/** What a store knows of a file, less what is only for this package. */
function told<Known extends Info>({
  tag: _tag,
  changed: _changed,
  isPristine: _isPristine,
  ...info
}: Known): Omit<Known, "tag" | "changed" | "isPristine"> {
  return info;
}

/** Makes a name that must be new. SFTP does not say why it failed, so a rival is looked for afterwards. */
async function create({ store, path, info }: Place, make: () => Promise<void>): Promise<void> {
  if (info) throw store.failure("FILES_EXISTS", path);
  try {
    await make();
  } catch (error) {
    throw hasCode(error, "FILES_FAILED") && (await store.stat(path))
      ? store.failure("FILES_EXISTS", path)
      : error;
  }
  await store.sync(parentOf(path));
}
