import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { makeAuthority } from "./certificates.js";
import { PASSWORD } from "./dovecot.js";
import { otherClient } from "./other-client.js";
import { freePorts, run } from "./processes.js";
import { cannotMount, lacking } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";
import { eventually } from "./waiting.js";

const UNPACKED = join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "postwire-ci/mail-servers");

/** The user and group that own the mail. */
export const NOBODY = 65534;

export const hashedPassword = () =>
  execFileSync("openssl", ["passwd", "-6", PASSWORD], { encoding: "utf8" }).trim();

/** The full path of a file of an unpacked server. */
export const unpacked = (name, path = "") => join(UNPACKED, name, path);

/** For `describe.skipIf`: true unless the server is unpacked and this user can give it namespaces of its own. */
export function cannotStart(name) {
  return (
    lacking(existsSync(unpacked(name)), name, "run .ci/unpack-mail-servers") ||
    lacking(!cannotMount(), `a mount namespace for ${name}`, "run the tests as root, with CAP_SYS_ADMIN")
  );
}

/**
 * Starts a server that .ci/unpack-mail-servers unpacked. `configure({ folder, programs, ports })` gives its files by
 * path, among them `start`, a shell script that puts its daemons in the background.
 *
 * The script has its own mounts, so it can lay a private /etc over the machine's. It has its own process ids, so every
 * daemon ends with it. It finds the server under `programs`, since the mail's owner may not enter the cache folder.
 */
export async function startUnpacked(name, configure) {
  const folder = makeFolder();
  const programs = join(folder, "programs");
  const [port, tlsPort, imapPort, imapsPort] = await freePorts(4);
  const ports = { port, tlsPort, imapPort, imapsPort };
  const authority = await makeAuthority();
  const { cert, key } = await authority.issue();
  const files = { "ca.pem": authority.ca, "cert.pem": cert, "key.pem": key };
  for (const [path, content] of Object.entries({ ...files, ...configure({ folder, programs, ports }) })) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
  mkdirSync(programs);
  const script = 'mount --bind -o ro "$0" programs; . ./start; wait';
  const unshare = ["unshare", "--mount", "--pid", "--fork", "--kill-child"];
  // setpriv ends the server even if the tests are interrupted.
  const running = run("setpriv", ["--pdeathsig", "KILL", ...unshare, "sh", "-ec", script, unpacked(name)], {
    cwd: folder,
    env: { PATH: "/usr/sbin:/usr/bin" },
  });
  async function stop() {
    // unshare ignores SIGTERM.
    running.child.kill("SIGKILL");
    await running;
    removeFolder(folder);
  }
  const accepts = async (port) => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  };
  try {
    await eventually(() => Promise.all(Object.values(ports).map(accepts)));
  } catch (cause) {
    await stop();
    throw new Error(`${name} did not start: ${(await running).stderr}`, { cause });
  }

  let users = 0;
  /** Names the next user, with all that a mailbox has in common on every server. */
  function nextUser() {
    const user = `user${++users}`;
    return {
      user,
      imap: (...commands) => otherClient({ port: imapPort, user, password: PASSWORD }, commands),
      url: `pop3s://${user}@localhost:${tlsPort}`,
      imapUrl: `imaps://${user}@localhost:${imapsPort}`,
      startTlsImapUrl: `imap://${user}@localhost:${imapPort}`,
      stlsUrl: `pop3://${user}@localhost:${port}`,
    };
  }
  return {
    folder,
    ...ports,
    authority,
    ca: authority.ca,
    caFile: join(folder, "ca.pem"),
    cert,
    nextUser,
    stop,
  };
}
