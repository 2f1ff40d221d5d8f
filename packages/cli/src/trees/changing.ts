import { usageError } from "../arguments.ts";
import { parseCount } from "../quantities.ts";
import { type Action, defineAction } from "./action.ts";
import { COPIES_FLAG, copiesOf, TARGET_FLAG, targetOf } from "./copying.ts";
import { checkIsNamed, lastNameOf, memberOf, shown } from "./job.ts";
import { parseMode } from "./mode.ts";
import { checkIsNotScpForm } from "./scp-form.ts";

/** What is to be made is never a pattern. */
function newPaths(operands: string[]): string[] {
  if (operands.length === 0) throw usageError("Name a path.");
  for (const path of operands) checkIsNotScpForm(path, "target");
  return operands;
}

export const RM: Action = defineAction({
  usage: "[-rdf] PATH...",
  flags: {
    recursive: { short: "r", help: "Remove directories with all that is in them" },
    dir: { short: "d", help: "Remove empty directories" },
    force: { short: "f", help: "A path that does not exist is no error" },
  },
  async run(job, { recursive, dir, force }, operands) {
    const remove = async (path: string): Promise<void> => {
      checkIsNamed(path);
      try {
        if (!recursive && !dir && (await job.tree.stat(path, { follow: false })).type === "directory")
          throw usageError(`${shown(path)} is a directory. Give -r, or -d if it is empty.`);
        await job.tree.remove(path, { recursive });
      } catch (error) {
        if (!force || (error as { code?: string }).code !== "FILES_NOT_FOUND") throw error;
      }
    };
    const paths = [...new Set(await job.expand(operands))];
    // One operand may lie within another, so only those of one depth go together, the deepest first.
    const depthOf = (path: string): number => path.split("/").filter(Boolean).length;
    for (const depth of new Set(paths.map(depthOf).sort((a, b) => b - a)))
      await job.together(
        paths.filter((path) => depthOf(path) === depth),
        remove,
      );
  },
});

export const MKDIR: Action = defineAction({
  usage: "[-p] PATH...",
  flags: { parents: { short: "p", help: "Make the parents too; a directory that exists is no error" } },
  run: (job, { parents }, operands) =>
    job.inOrder(newPaths(operands), (path) => job.tree.mkdir(path, { recursive: parents })),
});

export const CREATE: Action = defineAction({
  usage: "[--copies N] PATH...",
  flags: COPIES_FLAG,
  async run(job, flags, operands) {
    const copies = copiesOf(flags);
    await job.together(newPaths(operands), (path) => job.tree.write(path, "", { exclusive: true, copies }));
  },
});

export const LN: Action = defineAction({
  usage: "[-s] [-t DIR] TARGET... PATH",
  flags: {
    symbolic: { short: "s", help: "Make a symbolic link, which holds TARGET as it is typed" },
    ...TARGET_FLAG,
  },
  async run(job, flags, operands) {
    const { tree } = job;
    const { sources, target, into } = await targetOf(job, operands, flags, !flags.symbolic);
    await job.inOrder(sources, async (source) => {
      const path = into ? memberOf(target, lastNameOf(source)) : target;
      if (!flags.symbolic) return tree.link(source, path);
      const prefix = /^[^/:]+::|^[a-z][\w+.-]*:\/\/[^/]*/i.exec(source)?.[0] ?? "";
      if (prefix && !path.startsWith(`${prefix}/`))
        throw usageError(`A link cannot lead to another tree, as to ${shown(source)}.`);
      return tree.symlink(source.slice(prefix.length), path);
    });
  },
});

export const CHMOD: Action = defineAction({
  usage: "MODE PATH...",
  flags: {},
  async run(job, _flags, [text = "", ...operands]) {
    const change = parseMode(text);
    await job.together(await job.expand(operands), async (path) =>
      job.tree.chmod(path, change(await job.tree.stat(path))),
    );
  },
});

export const CHOWN: Action = defineAction({
  usage: "[OWNER][:GROUP] PATH...",
  flags: {},
  async run(job, _flags, [text = "", ...operands]) {
    if (!/^(?:\d+|\d*:\d+)$/.test(text))
      throw usageError(`chown takes numbers, as in 1000, 1000:100 or :100, not "${text}".`);
    const [owner, group] = text.split(":").map((id) => (id === "" ? undefined : parseCount(id, "chown")));
    await job.together(await job.expand(operands), (path) => job.tree.chown(path, owner, group));
  },
});
