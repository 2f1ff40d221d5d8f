import { readdirSync, readFileSync } from "node:fs";
import { openTree } from "@postwire/files";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { noRclone, startRclone } from "../support/rclone.js";
import { noSshd } from "../support/sshd.js";
import { DAV_LOGIN } from "../support/webdav.js";
import { codeOf, POSIX_ONLY, treeSuite } from "./suite.js";

const lacks = [...POSIX_ONLY, "copies", "blocks"];

describe.skipIf(noRclone() || noSshd())("rclone serve", () => {
  let [webdav, sftp] = [];
  beforeAll(async () => {
    [webdav, sftp] = await Promise.all([startRclone("webdav"), startRclone("sftp")]);
  });
  afterAll(() => Promise.all([webdav.stop(), sftp.stop()]));

  const OPEN = {
    webdav: (root) => openTree(webdav.url + root, { auth: DAV_LOGIN, proxy: false }),
    sftp: (root) => openTree(`ssh://box${root}`, { sshConfig: sftp.config, interactive: false }),
  };

  describe.each(["webdav", "sftp"])("%s", (protocol) => {
    treeSuite(() => OPEN[protocol]("/root"), { lacks });

    test("of separate clients that write one name exclusively, one wins", async () => {
      const clients = await Promise.all([1, 2, 3].map(() => OPEN[protocol]("/rivals")));
      await clients[0].mkdir("/");
      const [folder, names] = [`${{ webdav, sftp }[protocol].files}/rivals`, [..."0123456789"]];
      for (const name of names) {
        const codes = await Promise.all(
          clients.map((tree, at) => codeOf(tree.write(`/${name}`, `${at}`, { exclusive: true }))),
        );
        expect(codes.toSorted()).toEqual(["FILES_EXISTS", "FILES_EXISTS", "no error"]);
        expect(readFileSync(`${folder}/${name}`, "utf8")).toBe(`${codes.indexOf("no error")}`);
      }
      await Promise.all(clients.map((tree) => tree.close()));
      expect(readdirSync(folder)).toEqual(names);
    });
  });
});
