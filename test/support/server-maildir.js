import { chownSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** Makes a Maildir for a server to serve, with these messages in it. `add` delivers more, as a delivery agent would. */
export function serverMaildir(home, { uid, gid }, messages) {
  for (const path of ["", "cur", "new", "tmp"].map((name) => join(home, name))) {
    mkdirSync(path, { recursive: true });
    chownSync(path, uid, gid);
  }
  let added = 0;
  const add = (message) => {
    const name = `${1_700_000_000 + ++added}.M${added}.test`;
    writeFileSync(join(home, "tmp", name), message);
    renameSync(join(home, "tmp", name), join(home, "new", name));
  };
  for (const message of messages) add(message);
  // A server may still be moving mail from new/ to cur/ after its client has gone, so a message can show in both.
  const names = () => ["new", "cur"].flatMap((part) => readdirSync(join(home, part)));
  return { add, count: () => new Set(names().map((name) => name.split(":")[0])).size };
}
