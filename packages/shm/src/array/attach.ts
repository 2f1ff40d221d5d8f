import { closeSync } from "node:fs";
import { dirname } from "node:path";
import { PostwireError } from "@postwire/channel";
import { createArray, damaged, type NewArray, openData, typeOf } from "./array-file.ts";
import type { Element } from "./element.ts";
import { loadMapper, type Mapper, Mapping } from "./mapping.ts";
import { fileMemory, type Memory } from "./memory.ts";
import { Owners } from "./owners.ts";
import { Segment } from "./segment.ts";

export interface AttachOptions {
  element: Pick<Element<unknown>, "type" | "stride">;
  /** What to make if there is no such array. */
  fresh: NewArray | undefined;
  mapped: boolean | undefined;
  timeout: number;
}

/** Opens or makes the array at `path`, and takes a slot in it. */
export async function attach(path: string, options: AttachOptions): Promise<Segment> {
  const { element, fresh, timeout } = options;
  const mapper = await mapperFor(options.mapped);
  const owners = new Owners(dirname(path));
  await owners.sweep();
  const owner = await owners.register();
  let descriptor: number | undefined;
  let memory: Memory | undefined;
  try {
    descriptor = openData(path);
    if (descriptor === undefined && fresh) {
      createArray(path, owner.id, fresh);
      descriptor = openData(path);
    }
    if (descriptor === undefined) {
      const advice = fresh ? "" : "\nGive a length to make it.";
      throw new PostwireError("SHM_NOT_FOUND", `There is no array at ${path}.${advice}`, {
        kind: "missing-input",
      });
    }
    const type = typeOf(descriptor);
    if (type === undefined) throw damaged(path);
    if (type !== element.type)
      throw new PostwireError("SHM_MISMATCH", `${path} holds ${type}, not ${element.type}.`, {
        kind: "usage",
      });
    memory = mapper ? new Mapping(mapper, descriptor) : fileMemory(descriptor);
    const { stride } = element;
    return new Segment({ path, descriptor, memory, mapped: Boolean(mapper), stride, owner, owners, timeout });
  } catch (error) {
    memory?.close();
    if (descriptor !== undefined) closeSync(descriptor);
    owner.close();
    throw error;
  }
}

async function mapperFor(mapped: boolean | undefined): Promise<Mapper | undefined> {
  const mapper = mapped === false ? undefined : await loadMapper();
  if (!(mapper instanceof Error)) return mapper;
  if (!mapped) return undefined;
  throw new PostwireError(
    "SHM_CANNOT_MAP",
    "A mapped array needs the koffi package, which could not be loaded.\nRun: npm install koffi (with -g, if Postwire is installed globally)",
    { kind: "configuration", cause: mapper },
  );
}
