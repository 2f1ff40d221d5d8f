// The names under which files wait until they are whole. Nextcloud refuses the ending ".part", which they once had.
import { hash, randomBytes } from "node:crypto";
import { childOf, folded, lastNameOf, parentOf } from "./path.ts";

const DRAFT = /^\.postwire-[\da-f]{16}-\d+[-.]part$/;
const OWN = `.postwire-${randomBytes(8).toString("hex")}-`;
let count = 0;

/** Whether a name is one that this package gives to a file that is not yet whole, in this release or an earlier one. */
export function isDraft(name: string): boolean {
  return DRAFT.test(name);
}

export function isOwnDraft(name: string): boolean {
  return name.startsWith(OWN);
}

/** An unused name beside `path`, for a file that is not yet whole. */
export function draftBeside(path: string): string {
  return childOf(parentOf(path), `${OWN}${count++}-part`);
}

/** An unused name for a whole file that makes way for another. It is no draft's, so that nothing clears it away. */
export function asideOf(path: string): string {
  return childOf(parentOf(path), `${OWN}${count++}-old`);
}

/** A name for a lock on `path`, which every process derives alike. It counts as a draft, so that a stale one is cleared. */
export function guardOf(path: string, number: number): string {
  return childOf(parentOf(path), `${guardPrefixOf(path)}${number}-part`);
}

export function isGuardOf(path: string): (entry: { name: string }) => boolean {
  const prefix = guardPrefixOf(path);
  return ({ name }) => name.startsWith(prefix);
}

function guardPrefixOf(path: string): string {
  return `.postwire-${hash("sha256", folded(lastNameOf(path))).slice(0, 16)}-`;
}
