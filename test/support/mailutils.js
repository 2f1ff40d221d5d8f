import { execFileSync, spawnSync } from "node:child_process";
import { appendFileSync, chownSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cannotStart, hashedPassword, NOBODY, startUnpacked, unpacked } from "./unpacked-server.js";

export const noMailutils = () => cannotStart("mailutils");

function configure({ folder, programs, ports }) {
  const settings = (port, tlsPort) => `
mode daemon;
foreground yes;
max-children 100;
logging { syslog no; };
auth { authentication generic; authorization system; };
mailbox { mailbox-pattern "mbox://${folder}/mail/\${user}/inbox.mbox"; };
tls { ssl-key-file ${folder}/key.pem; ssl-certificate-file ${folder}/cert.pem; };
server 127.0.0.1:${port} { tls-mode ondemand; };
server 127.0.0.1:${tlsPort} { tls-mode connection; };
`;
  return {
    "etc/passwd": "root:x:0:0::/:/bin/sh\n",
    "etc/group": `root:x:0:\nmail:x:${NOBODY}:\n`,
    "etc/hosts": "127.0.0.1 localhost\n",
    "etc/nsswitch.conf": "passwd: files\ngroup: files\nhosts: files\n",
    "pop3d.conf": settings(ports.port, ports.tlsPort),
    "imap4d.conf": settings(ports.imapPort, ports.imapsPort),
    start: `
# It refuses a key that others may read, and reads it after it has given up root.
chmod 600 key.pem
chown ${NOBODY} key.pem
mount --bind etc /etc
${programs}/usr/sbin/pop3d --config-file=${folder}/pop3d.conf &
${programs}/usr/sbin/imap4d --config-file=${folder}/imap4d.conf &
`,
  };
}

/**
 * Starts a private GNU Mailutils, with the interface that mail-servers.js describes. It has hashed passwords, and keeps
 * each INBOX in the file `mbox`. `add` uses Mailutils' own delivery agent, which gives the message a UID.
 * `isOpen` says whether a session still has the mbox.
 */
export async function startMailutils() {
  const { nextUser, ...server } = await startUnpacked("mailutils", configure);
  const password = hashedPassword();
  function mailbox(messages = []) {
    const account = nextUser();
    const spool = join(server.folder, "mail", account.user);
    const [home, mbox] = [join(spool, "home"), join(spool, "inbox.mbox")];
    mkdirSync(home, { recursive: true });
    writeFileSync(mbox, "", { mode: 0o600 });
    for (const path of [spool, home, mbox]) chownSync(path, NOBODY, NOBODY);
    const entry = [account.user, password, NOBODY, NOBODY, "", home, "/bin/sh"];
    appendFileSync(join(server.folder, "etc/passwd"), `${entry.join(":")}\n`);
    const args = ["--no-config", "--from=sender@example.com", `mbox://${mbox}`];
    const add = (input) => void execFileSync(unpacked("mailutils", "usr/bin/putmail"), args, { input });
    for (const message of messages) add(message);
    return {
      ...account,
      mbox,
      add,
      isOpen: () => spawnSync("find", ["/proc", "-maxdepth", "3", "-lname", `${spool}/*`]).stdout.length > 0,
      count: () => readFileSync(mbox, "latin1").match(/^From /gm)?.length ?? 0,
    };
  }
  return { ...server, mailbox };
}
