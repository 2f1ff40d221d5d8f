import { mkdirSync, writeFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { noApache } from "../support/apache.js";
import { postwire } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { DAV_LOGIN, startWebDav } from "../support/webdav.js";

/** Runs `postwire files` with this text as the usual configuration file. */
function filesWith(config, args, env) {
  const home = testFolder();
  mkdirSync(`${home}/postwire`);
  writeFileSync(`${home}/postwire/config.toml`, config);
  return postwire(["files", ...args], { env: { XDG_CONFIG_HOME: home, ...env } });
}

test("a tree is named in the configuration, however that was saved, and --tree goes first", async () => {
  const [one, other] = [testFolder(), testFolder()];
  writeFileSync(`${one}/f`, "configured");
  writeFileSync(`${other}/f`, "given");
  const unused = '[trees.unused]\r\nurl = "https://127.0.0.1:1/"\r\nsecret-command = "exit 1"\r\n';
  const config = `\ufeff[trees.notes]\r\n\r\nURL = "file://${one}"\r\n${unused}`;
  const results = await Promise.all([
    filesWith(config, ["cat", "notes::/f"]),
    filesWith(config, ["--tree", `notes=file://${other}`, "cat", "notes::/f"]),
    filesWith("not TOML", ["cat", `${one}/f`]),
  ]);
  expect(results.map(({ stdout }) => stdout)).toEqual(["configured", "given", "configured"]);
});

test.each([
  ['endpont = "x"', /line 2: .*Did you mean endpoint/],
  ['password = "hunter2"', /line 2: .*secret-command or secret-env/],
  ['url = "ftp://127.0.0.1:1/"', /line 1: .*starts with one of/],
  ['region = "x"', /line 1: .*has no url/],
  ['url = "http://me@127.0.0.1:1/"\nsecret-env = "UNSET_SECRET"', /line 3: .*UNSET_SECRET is not set/],
])("%j in a tree's table is named with its line", async (text, message) => {
  const { status, stderr } = await filesWith(`[trees.t]\n${text}\n`, ["ls", "t::/"]);
  expect([status, stderr, stderr.includes("hunter2")]).toEqual([78, expect.stringMatching(message), false]);
});

test.skipIf(noApache())("a WebDAV tree gets its password from the variable that it names", async () => {
  const apache = await startWebDav();
  onTestFinished(() => apache.stop());
  writeFileSync(`${apache.files}/f`, "content");
  const config = `[trees.web]\nurl = "${apache.url.replace("//", "//alice@")}/dav"\nsecret-env = "WEB"\n`;
  expect(await filesWith(config, ["cat", "web::/f"], { WEB: DAV_LOGIN.password })).toMatchObject({
    status: 0,
    stdout: "content",
  });
});
