import type { Ability } from "../tree.ts";

export const READ_ONLY: readonly Ability[] = ["read", "stat", "test", "list", "glob"];
export const OBJECTS: readonly Ability[] = [
  ...READ_ONLY,
  "write",
  "exclusive",
  "mkdir",
  "remove",
  "rename",
  "copy",
  "sync",
];
export const BUCKET: readonly Ability[] = [...OBJECTS, "presign"];
export const POSIX: readonly Ability[] = [
  ...OBJECTS,
  ...(["offset", "link", "symlink", "readlink", "chmod", "chown", "truncate", "usage"] as const),
];
export const CLUSTER: readonly Ability[] = [...POSIX, "copies", "blocks"];
