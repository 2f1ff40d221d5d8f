export { openTree, type ShellTreeOptions, shellTree } from "./open.ts";
export type { TreeOptions } from "./options.ts";
export { isDraft } from "./paths/drafts.ts";
export { removeStaleDrafts, type StaleDraftOptions } from "./stale-drafts.ts";
export type * from "./tree.ts";
export { type TreeDefinition, trees } from "./trees.ts";
