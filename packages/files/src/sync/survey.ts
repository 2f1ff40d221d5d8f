// Lists a source and its target side by side, and pairs their members. It changes nothing.
import { isDraft } from "../paths/drafts.ts";
import type { Found, Place } from "../paths/locator.ts";
import { childOf, folded, lastNameOf } from "../paths/path.ts";
import { isStaleDraft } from "../stale-drafts.ts";
import type { Item } from "../stores/store.ts";
import { descend, isDirectory, membersOf } from "../transfer/directories.ts";
import { inParallel } from "../transfer/in-parallel.ts";
import { attempt, report } from "../transfer/pairs.ts";
import type { SyncOptions } from "../tree.ts";
import { type Exclusion, exclusionOf } from "./exclusion.ts";

/** The two directories of a sync. */
export interface Sides {
  source: Found;
  target: Place;
}

/** One name, with what each side has under it. */
export interface Match {
  /** The names down from the top. */
  names: string[];
  parent: Match | undefined;
  from: Item | undefined;
  to: Item | undefined;
  /** Its path in the target, as the target spells it. */
  path: string;
}

export interface Survey {
  /** By depth. The first is the pair of the two directories themselves. */
  levels: Match[][];
  /** The target's directories that hold something which must stay. */
  pinned: Set<Match>;
  /** Directories within each side that hold much the same as the top of the other, and so could be it. */
  lookalikes: { inSource: string[]; inTarget: string[] };
}

export async function survey(sides: Sides, options: SyncOptions): Promise<Survey> {
  const { source, target } = sides;
  const { pinned, lookalikes, below } = new Surveyor(sides, options);
  const to = target.info && { path: target.path, info: target.info };
  const top: Match = { names: [], parent: undefined, from: source, to, path: target.path };
  const levels = await descend(target.store, source.path, top, below, options.signal);
  return { levels, pinned, lookalikes };
}

/** Whether the target has something here that no write can replace, such as a directory in the place of a file. */
export function clashes({ from, to }: Match): boolean {
  return Boolean(from && to && (isDirectory(from) !== isDirectory(to) || to.info.type === "other"));
}

/** The path below the top, with a slash at the end of a directory's. */
export function labelOf({ names }: Match, item: Item): string {
  return names.join("/") + (isDirectory(item) ? "/" : "");
}

export function pin(pinned: Set<Match>, match: Match | undefined): void {
  for (let each = match; each && !pinned.has(each); each = each.parent) pinned.add(each);
}

class Surveyor {
  readonly pinned = new Set<Match>();
  readonly lookalikes: Survey["lookalikes"] = { inSource: [], inTarget: [] };
  readonly #sides: Sides;
  readonly #options: SyncOptions;
  readonly #isExcluded: Exclusion;
  #tops = { source: new Set<string>(), target: new Set<string>() };

  constructor(sides: Sides, options: SyncOptions) {
    this.#sides = sides;
    this.#options = options;
    this.#isExcluded = exclusionOf(options.exclude);
  }

  readonly below = async (match: Match): Promise<Match[]> => {
    const { source, target } = this.#sides;
    const from = match.from && isDirectory(match.from) ? match.from.path : undefined;
    // What only the target has is of no interest unless it is to be removed.
    const to = match.to && isDirectory(match.to) && (from || this.#options.delete) ? match.path : undefined;
    if (!from && !to) return [];
    const members = await attempt(this.#options, async () => {
      const [ours, theirs] = await Promise.all([
        from ? membersOf(source.store, from) : [],
        to ? membersOf(target.store, to) : [],
      ]);
      if (!match.parent) this.#tops = { source: shapeOf(ours), target: shapeOf(theirs) };
      if (match.parent && from && resembles(ours, this.#tops.target)) this.lookalikes.inSource.push(from);
      if (match.parent && to && resembles(theirs, this.#tops.source)) this.lookalikes.inTarget.push(to);
      return this.#pair(match, ours, theirs);
    });
    if (!members) pin(this.pinned, match);
    return members ?? [];
  };

  async #pair(parent: Match, ours: Item[], theirs: Item[]): Promise<Match[]> {
    const excluded = (item: Item | undefined): boolean =>
      item !== undefined && this.#isExcluded([...parent.names, nameOf(item)], isDirectory(item));
    const matchOf = (from: Item | undefined, to: Item | undefined): Match => {
      const name = nameOf((from ?? to) as Item);
      return {
        names: [...parent.names, name],
        parent,
        from,
        to,
        path: to?.path ?? childOf(parent.path, name),
      };
    };
    const wanted = ours.filter((item) => !isDraft(nameOf(item)) && !excluded(item));
    const counterparts = await this.#counterparts(parent, wanted, theirs);
    const paired = [...counterparts].filter(([, to]) => !excluded(to));
    const taken = new Set(paired.map(([, to]) => to));
    const spared = new Set(ours.filter(excluded).map((item) => folded(nameOf(item))));
    const rest = theirs.filter((item) => !taken.has(item));
    const sourceNames = new Set(rest.length > 0 ? wanted.map(nameOf) : []);
    const extras = rest.filter((item) => {
      const name = nameOf(item);
      if (excluded(item) || spared.has(folded(name)) || sourceNames.has(name)) return false;
      // A young draft may be the work of another run.
      return !isDraft(name) || isStaleDraft(name, item.info.modified);
    });
    if (extras.length < rest.length) pin(this.pinned, parent);
    return [...paired.map(([from, to]) => matchOf(from, to)), ...extras.map((to) => matchOf(undefined, to))];
  }

  /** What a write of each source would replace. A target that ignores case or accents may list it under another name. */
  async #counterparts(parent: Match, wanted: Item[], theirs: Item[]): Promise<Map<Item, Item | undefined>> {
    const { store } = this.#sides.target;
    const byName = new Map(theirs.map((item) => [nameOf(item), item]));
    const counterparts = new Map(wanted.map((item) => [item, byName.get(nameOf(item))]));
    const unlisted = wanted.filter((item) => !counterparts.get(item));
    if (unlisted.length === 0) return counterparts;
    const byFolded = new Map(theirs.map((item) => [folded(nameOf(item)), item]));
    const taken = new Set(counterparts.values());
    await inParallel(unlisted, store.concurrency, async (item) => {
      const [twin, path] = [byFolded.get(folded(nameOf(item))), childOf(parent.path, nameOf(item))];
      if (!twin || !(await store.stat(path))) return;
      counterparts.delete(item);
      if (taken.has(twin))
        return report(
          this.#options,
          store.failure("FILES_EXISTS", path, `the store takes it for ${nameOf(twin)}`),
        );
      taken.add(twin);
      counterparts.set(item, twin);
    });
    return counterparts;
  }
}

function nameOf({ path }: Item): string {
  return lastNameOf(path);
}

/** What any view of a directory would show. Some servers hide links, or names that start with a dot. */
function shapeOf(members: Item[]): Set<string> {
  return new Set(
    members
      .filter((item) => (isDirectory(item) || item.info.type === "file") && !nameOf(item).startsWith("."))
      .map((item) => folded(nameOf(item)) + (isDirectory(item) ? "/" : "")),
  );
}

/** Most members are enough, since a directory may change between two listings. */
function resembles(members: Item[], top: Set<string>): boolean {
  const shape = shapeOf(members);
  const size = Math.max(shape.size, top.size);
  return size === 0 || [...shape].filter((member) => top.has(member)).length > size / 2;
}
