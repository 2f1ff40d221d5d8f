import { readdirSync, utimesSync, writeFileSync } from "node:fs";
import { isDraft, openTree, removeStaleDrafts } from "@postwire/files";
import { expect, test } from "vitest";
import { testFolder } from "../support/test-folder.js";

test("old drafts of either release are removed, but not young ones, our own, or other programs' files", async () => {
  const folder = testFolder();
  const stale = [".postwire-0123456789abcdef-0.part", ".postwire-0123456789abcdef-17-part"];
  const kept = [".postwire-0123456789abcdef-1-old", ".postwire-notes.part", "film.part"];
  const young = ".postwire-0123456789abcdef-2-part";
  for (const name of [...stale, ...kept]) writeFileSync(`${folder}/${name}`, "");
  const tree = await openTree(`file://${folder}`);
  let removed;
  async function* source() {
    yield Buffer.from("under way");
    expect(readdirSync(folder).filter(isDraft).length).toBe(3);
    for (const name of readdirSync(folder)) utimesSync(`${folder}/${name}`, 1e9, 1e9);
    writeFileSync(`${folder}/${young}`, "");
    removed = await removeStaleDrafts(tree, "/");
  }
  await tree.write("/new", source());
  expect([removed, readdirSync(folder).sort()]).toEqual([2, [...kept, young, "new"].sort()]);
});
