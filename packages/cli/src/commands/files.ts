import { parseArgs } from "node:util";
import { pickAction } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import type { Action } from "../trees/action.ts";
import { CHMOD, CHOWN, CREATE, LN, MKDIR, RM } from "../trees/changing.ts";
import { TREE_FLAGS, treesOf } from "../trees/connect.ts";
import { CP, GET, MV, PUT } from "../trees/copying.ts";
import { HINTS, Job } from "../trees/job.ts";
import { BLOCKS, CAT, DF, LS, PRESIGN } from "../trees/reading.ts";
import { SYNC } from "../trees/syncing.ts";

const ACTIONS = new Map<string, Action>([
  ["ls", LS],
  ["cat", CAT],
  ["cp", CP],
  ["mv", MV],
  ["sync", SYNC],
  ["rm", RM],
  ["mkdir", MKDIR],
  ["create", CREATE],
  ["ln", LN],
  ["chmod", CHMOD],
  ["chown", CHOWN],
  ["put", PUT],
  ["get", GET],
  ["presign", PRESIGN],
  ["blocks", BLOCKS],
  ["df", DF],
]);

export const command: Command = defineCommand({
  usage: Array.from(ACTIONS, ([name, { usage }]) => `files ${name} ${usage}`),
  description:
    "Works on files wherever they are. A path is local, NAME::/path, or a URL: ssh://, http://, https://,\n" +
    "seaweed:// or s3://. A NAME that neither --tree nor the configuration defines is an ssh host. A file\n" +
    "appears only when whole, and mv removes its source only once the copy is confirmed. Each action has\n" +
    "its own --help.",
  flags: TREE_FLAGS,
  flagsFor(args) {
    const options = Object.fromEntries(
      Object.entries(TREE_FLAGS).map(([name, flag]) => [
        name,
        { type: "value" in flag ? "string" : "boolean" } as const,
      ]),
    );
    const [word = ""] = parseArgs({ args: [...args], options, strict: false }).positionals;
    return { ...ACTIONS.get(word)?.flags, ...TREE_FLAGS };
  },
  examples: [
    "postwire files ls -l 'box::/var/log/*.log'",
    "postwire files cp -r photos https://me@example.com/dav/",
    "postwire files mv box::/srv/done s3://archive/2026/",
    "postwire files sync --delete --exclude '*.tmp' site s3://www/",
    "tar c site | postwire files put --copies 2 seaweed://filer:8888/backups/site.tar",
  ],
  hints: HINTS,
  async run(flags, [word, ...operands]) {
    const action = ACTIONS.get(pickAction(word, [...ACTIONS.keys()])) as Action;
    const directory = (flags as Record<string, unknown>)["target-directory"];
    const tree = await treesOf(flags, typeof directory === "string" ? [...operands, directory] : operands);
    const job = new Job(tree, { json: flags.json, globs: !flags["no-glob"] });
    await action.run(job, flags as never, operands).finally(() => tree.close());
    return job.status;
  },
});
