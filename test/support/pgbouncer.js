import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { DATABASE_PASSWORD } from "./postgres.js";
import { freePorts, run } from "./processes.js";
import { missing, which } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";
import { eventually } from "./waiting.js";

export const noPgBouncer = () => missing("pgbouncer");

/** Puts PgBouncer, with its default pooling, before a database until the test ends. Gives that database's URLs through it. */
export async function throughPgBouncer(database) {
  const folder = makeFolder();
  const [port] = await freePorts(1);
  const behind = new URL(database.url).port;
  writeFileSync(join(folder, "users"), `"postwire" "${DATABASE_PASSWORD}"\n`);
  writeFileSync(
    join(folder, "pgbouncer.ini"),
    `[databases]
* = host=127.0.0.1 port=${behind}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = ${folder}/users
`,
  );
  // It refuses to run as root.
  const user = process.getuid() === 0 ? ["-u", "nobody"] : [];
  const running = run(which("pgbouncer"), [...user, join(folder, "pgbouncer.ini")]);
  onTestFinished(async () => {
    running.child.kill("SIGKILL");
    await running;
    removeFolder(folder);
  });
  const accepts = async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  };
  await eventually(accepts);
  const moved = (url) => url.replace(`:${behind}/`, `:${port}/`);
  return { url: moved(database.url), secretUrl: moved(database.secretUrl) };
}
