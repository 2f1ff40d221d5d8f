import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePorts, run, startDaemon } from "./processes.js";
import { missing, which } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";

export const noSshd = () => missing("sshd", "openssh-server") || missing("ssh", "openssh-client");

/**
 * Makes the keys `host` and `id` in a folder. Gives a function that writes a client's configuration for them,
 * with some settings changed, and gives its path.
 */
export async function makeKeys(folder, port) {
  const at = (name) => join(folder, name);
  for (const name of ["host", "id"])
    await run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", at(name)]);
  writeFileSync(at("known_hosts"), `box ${readFileSync(at("host.pub"))}`);
  let configs = 0;
  return (changes) => {
    const settings = {
      HostName: "127.0.0.1",
      Port: port,
      IdentityFile: at("id"),
      IdentitiesOnly: "yes",
      IdentityAgent: "none",
      HostKeyAlias: "box",
      UserKnownHostsFile: at("known_hosts"),
      GlobalKnownHostsFile: "none",
      StrictHostKeyChecking: "yes",
      // The default exchange takes a tenth of a second of processor time for each login.
      KexAlgorithms: "curve25519-sha256",
      ...changes,
    };
    const path = at(`ssh_config${configs++}`);
    writeFileSync(
      path,
      Object.entries(settings)
        .map((pair) => `${pair.join(" ")}\n`)
        .join(""),
    );
    return path;
  };
}

/**
 * Starts an sshd that lets this user in by key. With `subsystem: false` it has a shell only.
 * `config` is a client's configuration, in which every host name leads to it.
 */
export async function startSshd({ subsystem = "internal-sftp" } = {}) {
  const folder = makeFolder();
  const at = (name) => join(folder, name);
  const [port] = await freePorts(1);
  mkdirSync(at("home"));
  const configWith = await makeKeys(folder, port);
  writeFileSync(
    at("sshd_config"),
    `ListenAddress 127.0.0.1:${port}
HostKey ${at("host")}
AuthorizedKeysFile ${at("id.pub")}
PidFile none
StrictModes no
UsePAM no
AuthenticationMethods publickey
DisableForwarding yes
PermitUserRC no
SetEnv HOME=${at("home")}
${subsystem ? `Subsystem sftp ${subsystem}` : ""}
`,
  );
  const sshd = [which("sshd"), "-D", "-f", at("sshd_config"), "-E", at("log")];
  // Root's sshd needs an empty /run/sshd, which a mount namespace keeps private.
  const script = 'mount -t tmpfs -o mode=755 none /run && mkdir /run/sshd && exec "$@"';
  const [program, ...args] =
    process.getuid() === 0 ? ["unshare", "-m", "sh", "-c", script, "sh", ...sshd] : sshd;
  const stopDaemon = await startDaemon(program, args, port);
  return {
    port,
    folder,
    config: configWith({}),
    configWith,
    logins: () => readFileSync(at("log"), "utf8").split("Accepted publickey").length - 1,
    async stop() {
      await stopDaemon();
      removeFolder(folder);
    },
  };
}
