// A sync between directories of which one lies within the other would overwrite or remove its own source.
// Two trees can lead to the same files, and then only a marker shows that.
import { InChannel } from "@postwire/channel";
import { ABSENT, passOver } from "../errors.ts";
import { draftBeside } from "../paths/drafts.ts";
import { childOf, isWithin, lastNameOf, namesOf } from "../paths/path.ts";
import { inParallel } from "../transfer/in-parallel.ts";
import { referentOf } from "../transfer/same-file.ts";
import { clashes, type Sides, type Survey } from "./survey.ts";

const ifUnseen = passOver("FILES_DENIED", "FILES_BAD_NAME", ...ABSENT);

/** What the paths alone tell. */
export function checkPathsApart(sides: Sides): void {
  const { source, target } = sides;
  const isOneStore = source.store === target.store || (source.store.isLocal && target.store.isLocal);
  if (isOneStore && (isWithin(target.path, source.path) || isWithin(source.path, target.path)))
    throw overlap(sides);
}

/** For a target that exists. Markers go only where the listings give a reason to suspect something. */
export async function checkFilesApart(
  sides: Sides,
  { levels, lookalikes }: Survey,
  removes: boolean,
): Promise<void> {
  const { source, target } = sides;
  const suspects: [inTarget: string, inSource: string[]][] = [
    [target.path, removes ? [source.path, ...lookalikes.inSource] : lookalikes.inSource],
    ...lookalikes.inTarget.map((path): [string, string[]] => [path, [source.path]]),
  ];
  // A link must not replace the directory that it leads to, or into.
  for (const { from, to } of levels.flat().filter(clashes)) {
    if (from?.info.type !== "symlink" || to?.info.type !== "directory") continue;
    const names = namesOf(await referentOf({ store: source.store, ...from }));
    suspects.push([to.path, names.map((_, at) => childOf("/", ...names.slice(0, at + 1)))]);
  }
  await inParallel(suspects, target.store.concurrency, (suspect) => checkMarker(sides, ...suspect));
}

/** For a target that was just made. Within the source it would be a new directory whose path ends as its own does. */
export async function checkNewTargetApart(sides: Sides, { levels }: Survey): Promise<void> {
  const { source, target } = sides;
  const known = new Set(levels.flat().map(({ from }) => from?.path));
  const names = namesOf(target.path);
  const paths = names
    .map((_, at) => childOf(source.path, ...names.slice(at)))
    .filter((path) => !known.has(path));
  const found = await Promise.all(paths.map((path) => source.store.stat(path).catch(ifUnseen)));
  await checkMarker(
    sides,
    target.path,
    paths.filter((_, at) => found[at]?.type === "directory"),
  );
}

async function checkMarker(sides: Sides, inTarget: string, inSource: string[]): Promise<void> {
  if (inSource.length === 0) return;
  const [source, target] = [sides.source.store, sides.target.store];
  const marker = draftBeside(childOf(inTarget, "member"));
  await target.write(marker, InChannel.from(""), { size: 0 });
  try {
    await inParallel(inSource, source.concurrency, async (directory) => {
      const seen = await source.stat(childOf(directory, lastNameOf(marker))).catch(ifUnseen);
      if (seen?.size === 0) throw overlap(sides, inTarget);
    });
  } finally {
    // Keys for a backup may be allowed to write and not to remove.
    await target.removeFile(marker).catch(ifUnseen);
  }
}

function overlap({ source, target }: Sides, path = target.path): Error {
  return target.store.failure(
    "FILES_SAME_FILE",
    path,
    `or it holds files of ${source.store.name}${source.path}`,
  );
}
