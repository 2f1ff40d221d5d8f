import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readMaildir } from "../support/mail.js";
import { LAUNCHER, ROOT, run } from "../support/processes.js";
import { removeFolder } from "../support/scratch.js";
import { linkedProject } from "./project.js";

test("the tutorial's steps fetch the samples once, and its script saves their attachment once", async () => {
  const page = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8");
  const steps = Array.from(page.matchAll(/^```(sh|js)\n(.*?)^```/gms), ([, language, text]) =>
    language === "sh" ? text : `cat > save.mjs <<'END'\n${text}END\n`,
  );
  const clone = linkedProject();
  onTestFinished(() => removeFolder(clone));
  mkdirSync(join(clone, "node_modules/.bin"));
  symlinkSync(LAUNCHER, join(clone, "node_modules/.bin/postwire"));
  symlinkSync(join(ROOT, "examples"), join(clone, "examples"));

  const stopServer = "trap 'kill $! 2>/dev/null || true' EXIT\n";
  const { status, stdout, stderr } = await run("sh", ["-ec", stopServer + steps.join("")], { cwd: clone });
  expect(status, stderr).toBe(0);
  expect(readMaildir(join(clone, "tutorial/Mail"))).toHaveLength(3);
  expect(stdout.match(/^Stock list: .*stock\.csv$/gm)).toHaveLength(1);
  expect(readFileSync(join(clone, "tutorial/saved/stock.csv"), "utf8")).toContain("envelopes,250");
});
