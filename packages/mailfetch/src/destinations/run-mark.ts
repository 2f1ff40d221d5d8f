// Under a lease, a run leaves a mark beside the mail that it stages. A recorded message that has left the folder was
// delivered, but only if it was ever there, and a copy of the folder may lack it. The mark tells which it is.
import { appendFileSync, closeSync, existsSync, fstatSync, openSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { FILE_MODE, syncFile } from "@postwire/disk";

/** A run under a lease, in the names of its messages and of its mark. */
const LEASED_RUN = /(P\d+R[\da-f]+E(\d+))\./;

/** NaN for the file of a run that had no lease. */
export function epochOf(name: string): number {
  return Number(LEASED_RUN.exec(name)?.[2]);
}

export function markOfRun(run: string): string {
  return `${run}.2.run`;
}

/** The marks that may speak for a message: of this format, and of the first, which is an empty file. */
export function marksOf(name: string): [string, string] | [] {
  const run = LEASED_RUN.exec(name)?.[1];
  return run ? [markOfRun(run), `${run}.run`] : [];
}

/**
 * Notes that the run's messages up to `name` are durable beside the mark. A snapshot of the disk lacks the lines
 * of later messages. A copy made file by file may have a line and lack its message, but has another inode.
 */
export async function noteStaged(mark: string, name: string): Promise<void> {
  const descriptor = openSync(mark, "a", FILE_MODE);
  try {
    appendFileSync(descriptor, `${fstatSync(descriptor, { bigint: true }).ino} ${name}\n`);
    await syncFile(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Whether a message that is not in the folder has been. Without a lease, no other folder can have had it. */
export function wasStagedIn(folder: string, name: string): boolean {
  const [mark, emptyMark] = marksOf(name).map((each) => join(folder, each));
  if (mark === undefined || existsSync(emptyMark as string)) return true;
  const inode = statSync(mark, { bigint: true, throwIfNoEntry: false })?.ino;
  if (inode === undefined) return false;
  // A run's names sort in the order of their making.
  const lines = readFileSync(mark, "latin1").split("\n");
  return lines.some((line) => line.startsWith(`${inode} `) && line >= `${inode} ${name}`);
}
