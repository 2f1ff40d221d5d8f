import { dirname } from "node:path";
import { checkOptions, is, type OptionTable, PostwireError } from "@postwire/channel";
import { onDisk } from "@postwire/disk";
import { FOLDER_OPTIONS, type FolderOptions, pathOf } from "../folder.ts";
import { NO_ROOM, removeArray } from "./array-file.ts";
import { AtomicCells } from "./atomic-cells.ts";
import { attach } from "./attach.ts";
import { type Cells, LockedCells } from "./cells.ts";
import { type BigIntType, type Element, elementOf, type NumberType, type RecordType } from "./element.ts";
import { MAX_ELEMENTS_BYTES } from "./layout.ts";
import { Mapping } from "./mapping.ts";
import { Owners } from "./owners.ts";
import type { Segment } from "./segment.ts";

/** Options of {@link SharedArray}'s `open`. */
export interface SharedArrayOptions<Type, Value> extends FolderOptions {
  /** What the elements are. It must be what the array was made with. */
  type: Type;
  /** The length of a new array; one that exists keeps its own. Without it, the array must exist. */
  length?: number | undefined;
  /** The value of new elements. Default: zero bytes. */
  fill?: Value | undefined;
  /** `true` insists on a mapping, which needs `koffi`, and `false` does without. Default: mapped if possible. */
  mapped?: boolean | undefined;
  /** How long an operation may wait for the array's lock, in milliseconds. Default 10,000; 0 is no limit. */
  timeout?: number | undefined;
}

const OPTIONS: OptionTable<SharedArrayOptions<unknown, unknown>> = {
  ...FOLDER_OPTIONS,
  type: is.unchecked,
  length: is.unchecked,
  fill: is.unchecked,
  mapped: is.unchecked,
  timeout: is.nullOr(is.integer(0)),
};

/** An array that the processes of one user share by name. It lasts until it is unlinked or the machine restarts. */
export class SharedArray<Value> implements AsyncDisposable {
  /** Whether this handle reaches the array as memory, and not by system calls. */
  readonly mapped: boolean;
  readonly #path: string;
  readonly #segment: Segment;
  readonly #element: Element<Value>;
  readonly #fill: Buffer;
  #cells: Cells<Value> | undefined;

  private constructor(path: string, segment: Segment, element: Element<Value>, fill: Buffer) {
    const { memory } = segment;
    this.mapped = memory instanceof Mapping;
    this.#path = path;
    this.#segment = segment;
    this.#element = element;
    this.#fill = fill;
    this.#cells =
      memory instanceof Mapping && element.View
        ? new AtomicCells(segment, memory, element)
        : new LockedCells(segment, element);
  }

  /** Opens an array of numbers, and makes it if there is none. */
  static open(name: string, options: SharedArrayOptions<NumberType, number>): Promise<SharedArray<number>>;
  /** Opens an array of 64-bit integers, and makes it if there is none. */
  static open(name: string, options: SharedArrayOptions<BigIntType, bigint>): Promise<SharedArray<bigint>>;
  /** Opens an array of records, and makes it if there is none. */
  static open<Value>(
    name: string,
    options: SharedArrayOptions<RecordType<Value>, Value>,
  ): Promise<SharedArray<Value>>;
  static async open<Value>(
    name: string,
    options: SharedArrayOptions<NumberType | BigIntType | RecordType<Value>, Value>,
  ): Promise<SharedArray<Value>> {
    checkOptions("SharedArray.open", options ?? {}, OPTIONS);
    const element = elementOf(options?.type);
    const { length, mapped } = options;
    const timeout = options.timeout ?? 10_000;
    const fill = options.fill === undefined ? Buffer.alloc(element.stride) : element.encode(options.fill);
    const fresh = length === undefined ? undefined : { type: element.type, length, fill };
    if (fresh) checkLength(fresh.length, element.stride);
    const path = await pathOf("array", name, options);
    const segment = await onDisk(path, () => attach(path, { element, fresh, mapped, timeout }), NO_ROOM);
    return new SharedArray(path, segment, element, fill);
  }

  /** Removes an array. Handles that are still open fail with `SHM_REMOVED`. Gives false if there was none. */
  static async unlink(name: string, options: FolderOptions = {}): Promise<boolean> {
    checkOptions("SharedArray.unlink", options, FOLDER_OPTIONS);
    const path = await pathOf("array", name, options);
    return onDisk(path, async () => {
      const owners = new Owners(dirname(path));
      await owners.sweep();
      const owner = await owners.register();
      try {
        return removeArray(path, owner.id);
      } finally {
        owner.close();
      }
    });
  }

  /** The number of elements now. Another process may change it. */
  get length(): number {
    this.#open();
    return this.#segment.read((header) => header.length);
  }

  /** An element, never half of one write and half of another. */
  get(index: number): Value {
    return this.#open().get(index);
  }

  /** Replaces an element. A number is converted as a typed array would. */
  set(index: number, value: Value): void {
    this.#open().set(index, value);
  }

  /** Adds to a number in one step, and gives the new value. */
  add(index: number, amount: Value): Value {
    return this.#open().add(index, amount);
  }

  /** Replaces an element by `change` of it, and gives the new value. If another write comes between, `change` runs again. */
  update(index: number, change: (value: Value) => Value): Value {
    return this.#open().update(index, change);
  }

  /** Changes the length for every process. New elements get `fill`, or else the `fill` of `open`. */
  async resize(length: number, fill?: Value): Promise<void> {
    this.#open();
    checkLength(length, this.#element.stride);
    const bytes = fill === undefined ? this.#fill : this.#element.encode(fill);
    await onDisk(this.#path, () => this.#segment.resize(length, bytes), NO_ROOM);
  }

  /** Lets go of the array, which stays for others. */
  async close(): Promise<void> {
    if (!this.#cells) return;
    this.#cells = undefined;
    // A callback of `update` may have called this, and that operation still needs the mapping.
    await Promise.resolve();
    this.#segment.close();
  }

  /** The same as `close()`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  #open(): Cells<Value> {
    if (this.#cells) return this.#cells;
    throw new PostwireError("SHM_CLOSED", `This handle of ${this.#path} was closed.`, { kind: "usage" });
  }
}

function checkLength(length: number, stride: number): void {
  const rule = is.integer(0, Math.floor(MAX_ELEMENTS_BYTES / stride));
  checkOptions("A shared array", { length: length ?? Number.NaN }, { length: rule });
}
