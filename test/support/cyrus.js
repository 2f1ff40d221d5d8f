import { execFileSync } from "node:child_process";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD } from "./dovecot.js";
import { countOverImap } from "./other-client.js";
import { cannotStart, startUnpacked, unpacked } from "./unpacked-server.js";

export const noCyrus = () => cannotStart("cyrus");

function configure({ folder, programs, ports }) {
  const command = (program) => `${programs}/usr/lib/cyrus/bin/${program} -C ${folder}/imapd.conf`;
  const service = (name, program, port) =>
    `  ${name} cmd="${command(program)}" proto="tcp4" listen="127.0.0.1:${port}"`;
  return {
    "imapd.conf": `
servername: localhost
cyrus_user: nobody
cyrus_group: nogroup
configdirectory: ${folder}/state
defaultpartition: default
partition-default: ${folder}/mail
sievedir: ${folder}/sieve
temp_path: ${folder}/tmp
tls_server_cert: ${folder}/cert.pem
tls_server_key: ${folder}/key.pem
sasl_pwcheck_method: auxprop
sasl_auxprop_plugin: sasldb
sasl_sasldb_path: ${folder}/passwords
allowplaintext: yes
# A user's first login makes the INBOX.
autocreate_quota: 0
# The defaults pause 3 s after a refused login, and look for new mail once a minute under IDLE.
failedloginpause: 0
imapidlepoll: 1
`,
    "cyrus.conf": `
START {
  recover cmd="${command("ctl_cyrusdb")} -r"
}
SERVICES {
${service("pop3", "pop3d", ports.port)}
${service("pop3s", "pop3d -s", ports.tlsPort)}
${service("imap", "imapd", ports.imapPort)}
${service("imaps", "imapd -s", ports.imapsPort)}
}
`,
    start: `
mkdir -p state/db state/socket mail sieve tmp
chown -R nobody:nogroup state mail sieve tmp
export LD_LIBRARY_PATH=$(echo ${programs}/usr/lib/*-linux-gnu)
${command("master")} -M ${folder}/cyrus.conf -p ${folder}/state/master.pid &
`,
  };
}

/** Starts a private Cyrus, with the interface that mail-servers.js describes. */
export async function startCyrus() {
  const { nextUser, ...server } = await startUnpacked("cyrus", configure);
  const passwords = join(server.folder, "passwords");
  async function mailbox(messages = []) {
    const account = nextUser();
    // The realm has to be the server's name.
    const args = ["-p", "-c", "-f", passwords, "-u", "localhost", account.user];
    execFileSync(unpacked("cyrus", "usr/sbin/saslpasswd2"), args, { input: PASSWORD });
    chmodSync(passwords, 0o644);
    const add = (...texts) => account.imap(...texts.map((append) => ({ append, to: "INBOX" })));
    await add(...messages);
    // Cyrus may keep the files of expunged mail, so they cannot be counted.
    return { ...account, add, count: () => countOverImap(account, "INBOX") };
  }
  return { ...server, mailbox };
}
