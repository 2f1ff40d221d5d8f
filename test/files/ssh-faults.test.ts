import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { InChannel } from "@postwire/channel";
import { openTree } from "@postwire/files";
import { store } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noSshd, startSshd } from "../support/sshd.js";
import { testFolder } from "../support/test-folder.js";
import { codeOf } from "./suite.js";

/** Gives the port of a forwarder that, once the client has sent so many bytes, passes nothing on and stays open. */
async function startBlackHole(port, bytes) {
  const server = createServer((client) => {
    const target = connect(port, "127.0.0.1");
    let left = bytes;
    client.on("error", () => {}).on("close", () => target.destroy());
    target.on("error", () => {}).on("data", (chunk) => left > 0 && client.write(chunk));
    client.on("data", (chunk) => {
      left -= chunk.length;
      if (left > 0) target.write(chunk);
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

describe.skipIf(noSshd())("over ssh", () => {
  let sshd;
  beforeAll(async () => {
    const relay = fileURLToPath(new URL("sparing-sftp.js", import.meta.url));
    sshd = await startSshd({ subsystem: `${process.execPath} ${relay}` });
  });
  afterAll(() => sshd.stop());
  const opened = async (root, options) => {
    const tree = await openTree(`ssh://box${root}`, {
      sshConfig: sshd.config,
      interactive: false,
      ...options,
    });
    onTestFinished(() => tree.close());
    return tree;
  };

  test("a listing goes on after pages that hold only . and ..", async () => {
    const folder = testFolder();
    for (const name of "abc") writeFileSync(`${folder}/${name}`, "");
    expect((await (await opened(folder)).list("/")).map(({ name }) => name)).toEqual([..."abc"]);
  });

  test("a message is not delivered if its directory could not be synced", async () => {
    const destination = store(`ssh://box${testFolder()}`, { sshConfig: sshd.config, interactive: false });
    onTestFinished(() => destination.release());
    expect(await codeOf(destination.deliver({ id: "id", size: 0, body: InChannel.from("text") }))).toBe(
      "FILES_FAILED",
    );
  });

  test("a network that falls silent while a sync is awaited ends the write", async () => {
    const tree = await opened(testFolder(), {
      sshConfig: sshd.configWith({ Port: await startBlackHole(sshd.port, 20_000) }),
      timeout: { connect: 50_000, idle: 4000 },
    });
    expect(await codeOf(tree.write("/f", Buffer.alloc(30_000)))).toMatch(/FILES_OUTCOME_UNKNOWN|CUT_OFF/);
  });
});

const REPLACING = `${process.execPath} ${fileURLToPath(new URL("replacing-sftp.js", import.meta.url))}`;

test.skipIf(noSshd()).each([
  ["whose rename replaces", REPLACING],
  ["whose rename replaces, and that has no hard links", `${REPLACING} hardlink`],
  ["that has no extension for either", "internal-sftp -P hardlink,posix-rename"],
])("of two clients that write one name exclusively to a server %s, one wins", async (_, subsystem) => {
  const [sshd, folder] = [await startSshd({ subsystem }), testFolder()];
  onTestFinished(() => sshd.stop());
  const open = () => openTree(`ssh://box${folder}`, { sshConfig: sshd.config, interactive: false });
  const clients = await Promise.all([open(), open()]);
  const names = [..."0123456789"];
  for (const name of names) {
    const codes = await Promise.all(
      clients.map((tree, at) => codeOf(tree.write(`/${name}`, `${at}`, { exclusive: true }))),
    );
    expect(codes.toSorted()).toEqual(["FILES_EXISTS", "no error"]);
    expect(readFileSync(`${folder}/${name}`, "utf8")).toBe(`${codes.indexOf("no error")}`);
  }
  await Promise.all(clients.map((tree) => tree.close()));
  expect(readdirSync(folder)).toEqual(names);
});
