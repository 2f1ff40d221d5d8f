import { onTestFinished } from "vitest";
import { makeFolder, removeFolder } from "./scratch.js";

/** A temporary folder that is removed when the running test ends. A concurrent test gives its context. */
export function testFolder(context) {
  const folder = makeFolder();
  (context?.onTestFinished ?? onTestFinished)(() => removeFolder(folder));
  return folder;
}
