import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { makeAuthority } from "./certificates.js";
import { otherClient } from "./other-client.js";
import { freePorts, startDaemon } from "./processes.js";
import { missing } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";
import { serverMaildir } from "./server-maildir.js";

export const PASSWORD = "correct-horse";
export const noDovecot = () => missing("/usr/lib/dovecot/pop3", "dovecot-pop3d");
export const noDovecotImap = () => noDovecot() || missing("/usr/lib/dovecot/imap", "dovecot-imapd");

const asRoot = process.getuid?.() === 0;
const id = (...args) => execFileSync("id", args, { encoding: "utf8" }).trim();

function configuration({ folder, port, tlsPort, uid, gid }) {
  const me = userInfo().username;
  return `
protocols = pop3
listen = 127.0.0.1
instance_name = postwire-${port}
base_dir = ${folder}/run
state_dir = ${folder}/state
log_path = ${folder}/log
default_login_user = ${asRoot ? "dovenull" : me}
default_internal_user = ${asRoot ? "dovecot" : me}
default_internal_group = ${asRoot ? "dovecot" : id("-gn")}
first_valid_uid = 1
mail_location = maildir:~
mail_fsync = never
mail_max_userip_connections = 100
ssl_cert = <${folder}/cert.pem
ssl_key = <${folder}/key.pem
disable_plaintext_auth = no
auth_mechanisms = plain login cram-md5 digest-md5 scram-sha-1 scram-sha-256 apop
auth_failure_delay = 0
passdb {
  driver = static
  args = password=${PASSWORD}
}
userdb {
  driver = static
  args = uid=${uid} gid=${gid} home=${folder}/mail/%u
}
service pop3-login {
  chroot =
  inet_listener pop3 {
    port = ${port}
  }
  inet_listener pop3s {
    port = ${tlsPort}
  }
}
service anvil {
  chroot =
  # With the penalty socket, each failed login slows the next.
  unix_listener anvil-auth-penalty {
    mode = 0
  }
}
`;
}

function imapConfiguration(imapPort, imapsPort) {
  return `
protocols = pop3 imap
service imap-login {
  chroot =
  inet_listener imap {
    port = ${imapPort}
  }
  inet_listener imaps {
    port = ${imapsPort}
  }
}
namespace inbox {
  inbox = yes
  mailbox Papierkorb {
    special_use = \\Trash
  }
}
`;
}

/**
 * Starts a private Dovecot. `extra` is more configuration, or a function from the folder to it;
 * `names` are those on its certificate. `mailbox(messages)` makes a user whose password is PASSWORD.
 * `imap: true` adds IMAP, and `imap: "basic"` adds it without extensions such as UIDPLUS, MOVE and IDLE.
 */
export async function startDovecot({ extra = "", names, imap } = {}) {
  const folder = makeFolder();
  const [port, tlsPort, imapPort, imapsPort] = await freePorts(4);
  const [uid, gid] = ["-u", "-g"].map((flag) => Number(asRoot ? id(flag, "nobody") : id(flag)));
  const authority = await makeAuthority();
  const { cert, key } = await authority.issue(names);
  const more = [
    imap ? imapConfiguration(imapPort, imapsPort) : "",
    imap === "basic" ? "imap_capability = IMAP4rev1\n" : "",
    typeof extra === "function" ? extra(folder) : extra,
  ].join("");
  const files = {
    "ca.pem": authority.ca,
    "cert.pem": cert,
    "key.pem": key,
    "dovecot.conf": configuration({ folder, port, tlsPort, uid, gid }) + more,
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const stopDaemon = await startDaemon("dovecot", ["-F", "-c", join(folder, "dovecot.conf")], tlsPort);

  let users = 0;
  function mailbox(messages = [], user = `user${++users}`) {
    const home = join(folder, "mail", user);
    const login = `${encodeURIComponent(user)}@localhost`;
    return {
      user,
      home,
      ...serverMaildir(home, { uid, gid }, messages),
      imap: (...commands) => otherClient({ port: imapPort, user, password: PASSWORD }, commands),
      url: `pop3s://${login}:${tlsPort}`,
      imapUrl: `imaps://${login}:${imapsPort}`,
      startTlsImapUrl: `imap://${login}:${imapPort}`,
      stlsUrl: `pop3://${login}:${port}`,
    };
  }

  async function stop() {
    await stopDaemon();
    removeFolder(folder);
  }
  return {
    folder,
    port,
    tlsPort,
    imapPort,
    imapsPort,
    authority,
    ca: authority.ca,
    caFile: join(folder, "ca.pem"),
    cert,
    mailbox,
    stop,
  };
}
