import { statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { testFolder } from "../../../../test/support/test-folder.js";
import { markOfRun, noteStaged, wasStagedIn } from "./run-mark.ts";

const RUN = "P12R6c33E7";
const [FIRST, SECOND, THIRD] = [1, 2, 3].map((number) => `1798902507.M00000${number}${RUN}.host`);

test("a snapshot, which keeps inodes, vouches only for what was staged before it", async () => {
  const folder = testFolder();
  await noteStaged(join(folder, markOfRun(RUN)), SECOND);
  expect([FIRST, SECOND, THIRD].map((name) => wasStagedIn(folder, name))).toEqual([true, true, false]);
});

// A sample on disk could not hold its own inode.
test("a mark of format 2 is read, and a line that was cut short vouches for nothing more", () => {
  const folder = testFolder();
  const mark = join(folder, "P12R6c33E7.2.run");
  writeFileSync(mark, "");
  const { ino } = statSync(mark, { bigint: true });
  writeFileSync(mark, `${ino} 1798902507.M000001P12R6c33E7.host\n${ino} 1798902507.M000002`);
  expect([FIRST, SECOND].map((name) => wasStagedIn(folder, name))).toEqual([true, false]);
});
