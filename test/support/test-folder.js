import { onTestFinished } from "vitest";
import { makeFolder, removeFolder } from "./scratch.js";

/** A temporary folder that is removed when the running test ends. */
export function testFolder() {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}
