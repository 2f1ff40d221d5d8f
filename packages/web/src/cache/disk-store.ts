// An entry is one file: the body, its description as JSON, the length of that in four bytes (big-endian), and "PWC1".
// Its name is random and is never used again, so that several processes can share a folder.
import { randomBytes } from "node:crypto";
import { closeSync, fstatSync, openSync, renameSync, rmSync, statSync } from "node:fs";
import { opendir } from "node:fs/promises";
import { join } from "node:path";
import { FILE_MODE, makeFolders, onDisk, readAt, syncFile, writeAll } from "@postwire/disk";
import { fileContent } from "../file-content.ts";
import type { Body, Description, Draft, Entry, Store } from "./store.ts";

const MAGIC = "PWC1";
const TRAILER_BYTES = 8;
const OUR_NAME = /^[\da-f]{32}\.(entry|draft)$/;
/** A draft that has not grown for this long was left by a process that died. */
const DEAD_DRAFT_MS = 3_600_000;

/** Keeps entries in a folder, where they outlive the process. */
export function diskStore(folder: string): Store {
  return { load: () => onDisk(folder, () => load(folder)), draft: () => draft(folder) };
}

async function load(folder: string): Promise<Entry[]> {
  await makeFolders(folder);
  const entries: Entry[] = [];
  for await (const { name } of await opendir(folder)) {
    const path = join(folder, name);
    const kind = OUR_NAME.exec(name)?.[1];
    const entry = kind === "entry" ? readEntry(path) : undefined;
    if (entry) entries.push(entry);
    const changed = kind && !entry ? statSync(path, { throwIfNoEntry: false })?.mtimeMs : undefined;
    if (changed !== undefined && changed < Date.now() - DEAD_DRAFT_MS) rmSync(path, { force: true });
  }
  return entries.sort((a, b) => a.createdAt - b.createdAt);
}

/** A file that is damaged, or of another version, is no entry. */
function readEntry(path: string): Entry | undefined {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, "r");
    const end = fstatSync(descriptor).size - TRAILER_BYTES;
    const trailer = readAt(descriptor, Math.max(end, 0), TRAILER_BYTES);
    const size = end - trailer.readUInt32BE(0);
    if (trailer.toString("latin1", 4) !== MAGIC || size < 0) return undefined;
    const description: Description = JSON.parse(readAt(descriptor, size, end - size).toString());
    return Array.isArray(description.rawHeaders) ? { ...description, body: bodyAt(path, size) } : undefined;
  } catch {
    return undefined;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function draft(folder: string): Draft {
  const stem = join(folder, randomBytes(16).toString("hex"));
  const descriptor = openSync(`${stem}.draft`, "wx+", FILE_MODE);
  let size = 0;
  return {
    get size() {
      return size;
    },
    write(chunk) {
      writeAll(descriptor, chunk, size);
      size += chunk.length;
    },
    async keep(description) {
      const json = Buffer.from(JSON.stringify(description));
      const trailer = Buffer.from(`....${MAGIC}`);
      trailer.writeUInt32BE(json.length);
      writeAll(descriptor, Buffer.concat([json, trailer]), size);
      // After a power cut, an entry is whole or absent.
      await syncFile(descriptor);
      renameSync(`${stem}.draft`, `${stem}.entry`);
      closeSync(descriptor);
      return bodyAt(`${stem}.entry`, size);
    },
    abandon() {
      remove(`${stem}.draft`);
      return fileContent(descriptor, size);
    },
  };
}

function bodyAt(path: string, size: number): Body {
  return {
    size,
    open() {
      try {
        return fileContent(openSync(path, "r"), size);
      } catch {
        return undefined;
      }
    },
    remove: () => remove(path),
  };
}

function remove(path: string): void {
  try {
    rmSync(path, { force: true });
  } catch {
    // A folder that has become read-only must not fail the request that happened to evict from it.
  }
}
