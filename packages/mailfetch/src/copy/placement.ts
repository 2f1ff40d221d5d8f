import { PostwireError } from "@postwire/channel";
import { isTransient } from "../errors.ts";
import type { FolderIndex, FolderRecord } from "./folder-index.ts";
import { type Folder, keyOf, type Target } from "./store.ts";

const CARRIED_ROLES = ["\\Sent", "\\Drafts", "\\Junk", "\\Trash"];

/** Decides which folder of the target each folder of the source goes to. No two go to the same. */
export class Placement {
  readonly #target: Target;
  readonly #index: FolderIndex;
  /** The paths of all the source's folders, chosen or not. */
  readonly #sources: ReadonlySet<string>;
  #existing = new Map<string, Folder>();

  private constructor(target: Target, index: FolderIndex, sources: readonly Folder[]) {
    this.#target = target;
    this.#index = index;
    this.#sources = new Set(sources.map(({ path }) => keyOf(path)));
  }

  static async of(target: Target, index: FolderIndex, sources: readonly Folder[]): Promise<Placement> {
    const placement = new Placement(target, index, sources);
    await placement.#look();
    return placement;
  }

  /** The target's folder for this one, if it has it already. */
  find(folder: Folder, record: FolderRecord): Folder | undefined {
    const found = this.#choicesFor(folder, record)
      .map((path) => this.#existing.get(keyOf(path)))
      .find(Boolean);
    record.target ??= found?.path;
    return found;
  }

  /** The target's folder for this one, under the first of its names that the target has or takes. */
  async place(folder: Folder, record: FolderRecord): Promise<Folder> {
    let refusal: unknown = new PostwireError(
      "COPY_FOLDER_REFUSED",
      "Its name at the target is another folder's.",
      { kind: "configuration" },
    );
    for (const path of this.#choicesFor(folder, record)) {
      try {
        if (!this.#existing.has(keyOf(path))) {
          this.#existing.set(keyOf(path), await this.#target.create(path, folder.role));
          record.created = true;
        }
        record.target = path;
        return this.#existing.get(keyOf(path)) as Folder;
      } catch (error) {
        if (isTransient(error) || (error as PostwireError).code !== "COPY_FOLDER_REFUSED") throw error;
        refusal = error;
      }
    }
    throw refusal;
  }

  /** Gives the target's folder the new name of the source's. If it can, the record then belongs to `folder`. */
  async follow(record: FolderRecord, folder: Folder): Promise<void> {
    const old = record.target && this.#existing.get(keyOf(record.target));
    const [path] = this.#choicesFor(folder, { ...record, target: undefined }, record);
    if (!path || !record.target) return;
    if (keyOf(path) !== keyOf(record.target)) {
      // With the old name gone and the new one there, it has moved with its parent, or a killed run has renamed it.
      if (Boolean(old) === this.#existing.has(keyOf(path))) return;
      // A folder that the target had before, such as its trash, or that has another source's mail, is not ours to rename.
      const isOurs = record.created && !this.#index.isShared(record.target);
      if (old && !(isOurs && (await this.#rename(old, path)))) return;
    }
    Object.assign(record, { path: folder.path, target: path, whole: undefined });
  }

  async #rename(old: Folder, path: readonly string[]): Promise<boolean> {
    try {
      await this.#target.rename(old, path);
    } catch (error) {
      if ((error as PostwireError).code === "COPY_FOLDER_REFUSED") return false;
      throw error;
    }
    await this.#look();
    return true;
  }

  #choicesFor({ path, role }: Folder, record: FolderRecord, own = record): (readonly string[])[] {
    if (record.target) return [record.target];
    const byRole =
      this.#target.hasRoles && CARRIED_ROLES.includes(role ?? "") ? [...this.#existing.values()] : [];
    const choices = [
      ...byRole.filter((folder) => folder.role === role).map((folder) => folder.path),
      ...this.#target.pathsFor(path),
    ];
    return choices.filter((choice) => {
      const key = keyOf(choice);
      // A folder that once had this very name at the source, and is gone there, gives way.
      const isTaken = this.#index.records.some(
        (other) =>
          other !== own &&
          other.target &&
          keyOf(other.target) === key &&
          this.#sources.has(keyOf(other.path)),
      );
      return !isTaken && (key === keyOf(path) || !this.#sources.has(key));
    });
  }

  async #look(): Promise<void> {
    this.#existing = new Map((await this.#target.folders()).map((folder) => [keyOf(folder.path), folder]));
  }
}
