import type { Entry } from "@postwire/files";
import { usageError } from "../arguments.ts";
import { writeOutput } from "../files.ts";
import { formatSize, parseDuration } from "../quantities.ts";
import { printable } from "../terminal.ts";
import { type Action, defineAction } from "./action.ts";
import { memberOf, shown } from "./job.ts";

const TYPE_LETTERS = { file: "-", directory: "d", symlink: "l", other: "?" } as const;

/** An entry with the operand that names it. */
type Listed = Entry & { path: string; target?: string };

export const LS: Action = defineAction({
  usage: "[-ladrSt1] [PATH...]",
  flags: {
    long: { short: "l", help: "Show mode, owner, group, size and time" },
    all: { short: "a", help: "Show names that start with a dot" },
    directory: { short: "d", help: "Show a directory itself, not its members" },
    "one-per-line": { short: "1", help: "One name on each line, on a terminal too" },
    reverse: { short: "r", help: "Reverse the order" },
    "by-size": { short: "S", help: "The largest first" },
    "by-time": { short: "t", help: "The newest first" },
  },
  async run(job, flags, operands) {
    const { tree } = job;
    const paths = await job.expand(operands.length > 0 ? operands : ["."]);
    const rank = ({ size, modified }: Entry): number =>
      flags["by-size"] ? size : flags["by-time"] ? modified.getTime() : 0;
    const sorted = (entries: Listed[]): Listed[] =>
      entries.toSorted(
        (a, b) => (rank(b) - rank(a) || (a.name < b.name ? -1 : 1)) * (flags.reverse ? -1 : 1),
      );
    const show = async (entries: Listed[]): Promise<void> => {
      const links = new Map(
        entries
          .filter(({ type }) => type === "symlink" && (flags.long || job.json))
          .map((link) => [link.path, link]),
      );
      await job.together([...links.keys()], async (path) =>
        Object.assign(links.get(path) as Listed, { target: await tree.readlink(path) }),
      );
      const width = flags["one-per-line"] || !process.stdout.isTTY ? 0 : process.stdout.columns;
      await job.print(
        sorted(entries).map((entry) => ({ ...entry, path: shown(entry.path) })),
        flags.long
          ? longLines
          : (all) =>
              inColumns(
                all.map(({ name }) => printable(name)),
                width,
              ),
      );
    };

    const named = await job.together(paths, async (path): Promise<Listed> => {
      const info = await tree.stat(path, { follow: false });
      const entered =
        info.type === "symlink" &&
        !flags.directory &&
        (!flags.long || path.endsWith("/")) &&
        (await tree.test(path, "directory"));
      return { name: shown(path), path, ...info, ...(entered && { type: "directory" }) };
    });
    const isOpened = ({ type }: Listed): boolean => type === "directory" && !flags.directory;
    const files = named.filter((entry) => !isOpened(entry));
    await show(files);
    let gap = files.length > 0 ? "\n" : "";
    await job.inOrder(
      sorted(named.filter(isOpened)).map(({ path }) => path),
      async (path) => {
        const members = (await tree.list(path)).filter(({ name }) => flags.all || !name.startsWith("."));
        if (paths.length > 1 && !job.json) await writeOutput(`${gap}${printable(shown(path))}:\n`);
        gap = "\n";
        await show(members.map((member) => ({ ...member, path: memberOf(path, member.name) })));
      },
    );
  },
});

export const CAT: Action = defineAction({
  usage: "PATH...",
  flags: {},
  run: async (job, _flags, operands) =>
    job.inOrder(await job.expand(operands), (path) => writeOutput(job.tree.read(path))),
});

export const BLOCKS: Action = defineAction({
  usage: "PATH...",
  flags: {},
  async run(job, _flags, operands) {
    const found = await job.together(await job.expand(operands), async (path) =>
      (await job.tree.blocks(path)).map((block) => ({ path, ...block })),
    );
    await job.print(found.flat(), (blocks) =>
      aligned(
        blocks.map(({ offset, size, id, servers, path }) => [
          offset,
          size,
          id,
          servers.join(",") || "none",
          printable(path),
        ]),
      ),
    );
  },
});

export const DF: Action = defineAction({
  usage: "[PATH...]",
  flags: {},
  async run(job, _flags, operands) {
    const paths = await job.expand(operands.length > 0 ? operands : ["."]);
    const found = await job.together(paths, async (path) => ({ path, ...(await job.tree.usage(path)) }));
    if (found.length === 0) return;
    await job.print(found, (spaces) =>
      aligned([
        ["Size", "Used", "Free", "Path"],
        ...spaces.map(({ total, used, free, path }) => [
          ...[total, used, free].map(formatSize),
          printable(path),
        ]),
      ]),
    );
  },
});

export const PRESIGN: Action = defineAction({
  usage: "[--expires TIME] PATH...",
  flags: { expires: { value: "TIME", help: "How long the URL works, up to 7d (default: 1h)" } },
  async run(job, flags, operands) {
    const expires = parseDuration(flags.expires ?? "1h", "--expires", "s");
    if (expires < 1000 || expires > 7 * 86_400_000)
      throw usageError(`--expires takes a time from 1s to 7d, not "${flags.expires}".`);
    const links = await job.together(await job.expand(operands), async (path) => ({
      path: shown(path),
      url: await job.tree.presign(path, { expires }),
    }));
    await job.print(links, (all) => all.map(({ url }) => url));
  },
});

function longLines(entries: Listed[]): string[] {
  return aligned(
    entries.map(({ type, mode, owner = "-", group = "-", size, modified, name, target }) => [
      TYPE_LETTERS[type] + permissionsOf(mode),
      owner,
      group,
      size < 0 ? "-" : size,
      modified.getTime() === 0 ? "-" : localTimeOf(modified),
      printable(target === undefined ? name : `${name} -> ${target}`),
    ]),
  );
}

function permissionsOf(mode: number | undefined): string {
  if (mode === undefined) return "?????????";
  return [..."rwxrwxrwx"]
    .map((letter, at) => {
      const isSet = mode & (0o400 >> at);
      const special = letter === "x" && mode & (0o4000 >> (at / 3)) ? (at === 8 ? "t" : "s") : undefined;
      return isSet ? (special ?? letter) : (special?.toUpperCase() ?? "-");
    })
    .join("");
}

function localTimeOf(date: Date): string {
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000)
    .toISOString()
    .slice(0, 16)
    .replace("T", " ");
}

/** All columns but the last are aligned to the right. */
function aligned(rows: (string | number)[][]): string[] {
  const widths = (rows[0] ?? []).map((_, at) =>
    rows.reduce((most, row) => Math.max(most, String(row[at]).length), 0),
  );
  return rows.map((row) =>
    row.map((cell, at) => (at === row.length - 1 ? cell : String(cell).padStart(widths[at] ?? 0))).join(" "),
  );
}

/** Names down columns that fit `width`, or one on each line. */
function inColumns(names: string[], width: number): string[] {
  const cell = names.reduce((most, name) => Math.max(most, name.length), 0) + 2;
  const columns = Math.floor(width / cell);
  if (columns < 2) return names;
  const rows = Math.ceil(names.length / columns);
  return Array.from({ length: rows }, (_, row) =>
    Array.from({ length: columns }, (_, column) => (names[column * rows + row] ?? "").padEnd(cell))
      .join("")
      .trimEnd(),
  );
}
