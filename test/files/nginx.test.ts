// nginx leaves names that start with a dot out of its listings, and removes them with their directory.
import { existsSync, writeFileSync } from "node:fs";
import { trees } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { writeTree } from "../support/fastcgi-servers.js";
import { freePorts, startDaemon } from "../support/processes.js";
import { missing } from "../support/requirements.js";
import { makeFolder, removeFolder } from "../support/scratch.js";
import { testFolder } from "../support/test-folder.js";
import { codeOf } from "./suite.js";

const MODULE = "/usr/lib/nginx/modules/ngx_http_dav_ext_module.so";

describe.skipIf(missing(MODULE, "libnginx-mod-http-dav-ext"))("WebDAV on nginx", () => {
  let [folder, stop, all] = [];
  beforeAll(async () => {
    folder = makeFolder();
    const [port] = await freePorts(1);
    const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
    writeFileSync(
      `${folder}/conf`,
      `load_module ${MODULE}; daemon off; master_process off; pid ${folder}/pid;
      events {}
      http {
        access_log off; ${temporary.map((name) => `${name}_temp_path ${folder}/${name};`).join(" ")}
        server {
          listen 127.0.0.1:${port}; root ${folder}/www;
          dav_methods PUT DELETE MKCOL COPY MOVE; dav_ext_methods PROPFIND OPTIONS;
        }
      }`,
    );
    stop = await startDaemon("nginx", ["-p", folder, "-e", `${folder}/log`, "-c", `${folder}/conf`], port);
    all = trees({ dav: `http://127.0.0.1:${port}` }, { proxy: false });
  });
  afterAll(async () => {
    await all.close();
    await stop();
    removeFolder(folder);
  });

  const sync = (name, more) =>
    all.sync(writeTree(testFolder(), { f: "" }), `dav::/${name}`, { delete: true, ...more });

  test.each([
    ["moved", () => all.rename("dav::/moved/d", `${testFolder()}/d`)],
    ["removed", () => all.remove("dav::/removed/d")],
    ["replaced", () => all.rename("dav::/replaced/other", "dav::/replaced/d")],
    ["excluded", () => sync("excluded", { exclude: ".secret" })],
  ])("a directory that only looks empty keeps what is hidden in it: %s", async (name, act) => {
    const root = writeTree(`${folder}/www/${name}`, { "d/.secret": "", "other/f": "" });
    expect([await codeOf(act()), existsSync(`${root}/d/.secret`)]).toEqual(["FILES_UNSUPPORTED", true]);
  });

  test.each([
    ["recursive", () => all.remove("dav::/recursive/d", { recursive: true })],
    ["synced", () => sync("synced")],
  ])("one that is to go with all that is in it goes: %s", async (name, act) => {
    const root = writeTree(`${folder}/www/${name}`, { "d/.secret": "" });
    await act();
    expect(existsSync(`${root}/d`)).toBe(false);
  });
});
