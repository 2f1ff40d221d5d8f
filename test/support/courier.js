import { join } from "node:path";
import { serverMaildir } from "./server-maildir.js";
import { cannotStart, hashedPassword, NOBODY, startUnpacked } from "./unpacked-server.js";

export const noCourier = () => cannotStart("courier");

/** Courier reads its users from a compiled table, so all of them are made before it starts. */
const USERS = 200;

function configure({ folder, programs, ports }) {
  const password = hashedPassword();
  const userLine = (user) =>
    `${user}\tuid=${NOBODY}|gid=${NOBODY}|home=${folder}/mail/${user}|systempw=${password}\n`;
  const library = `${programs}/usr/lib/courier`;
  const tls = `${programs}/usr/bin/couriertls`;
  const listen = `${programs}/usr/sbin/couriertcpd -address=127.0.0.1 -nodnslookup -noidentlookup -maxprocs=100 -maxperip=100`;
  const pop3 = `${library}/courier/courierpop3login ${library}/courier/courierpop3d Maildir`;
  const imap = `${library}/courier/imaplogin ${programs}/usr/bin/imapd Maildir`;
  return {
    "etc/passwd": `root:x:0:0::/:/bin/sh\ncourier:x:${NOBODY}:${NOBODY}::/:/bin/sh\n`,
    "etc/group": `root:x:0:\ncourier:x:${NOBODY}:\n`,
    "etc/courier/authdaemonrc": 'authmodulelist="authuserdb"\ndaemons=4\n',
    "etc/courier/userdb": Array.from({ length: USERS }, (_, index) => userLine(`user${index + 1}`)).join(""),
    start: `
cat key.pem cert.pem >key-and-cert.pem
chmod 600 etc/courier/userdb
# The paths under /etc and /run are compiled in.
mount --bind etc /etc
mount -t tmpfs -o mode=755 none /run
mkdir -p /run/courier/authdaemon
export LD_LIBRARY_PATH=${programs}/usr/lib:${programs}/usr/lib/courier-authlib
sed 's,/usr/lib/courier/,${library}/,' ${programs}/usr/sbin/makeuserdb | perl
${library}/courier-authlib/authdaemond &
until [ -S /run/courier/authdaemon/socket ]; do sleep 0.02; done

# Debian's settings, but that IDLE looks for new mail each second and not each minute.
set -a
. ${programs}/etc/courier/pop3d
. ${programs}/etc/courier/imapd
IMAP_IDLE_TIMEOUT=1 IMAP_ENHANCEDIDLE=0
COURIERTLS=${tls} TLS_CERTFILE=${folder}/key-and-cert.pem TLS_VERIFYPEER=NONE
POP3_STARTTLS=YES ${listen} ${ports.port} ${pop3} &
POP3_TLS=1 ${listen} ${ports.tlsPort} ${tls} -server -tcpd ${pop3} &
IMAP_STARTTLS=YES ${listen} ${ports.imapPort} ${imap} &
IMAP_TLS=1 ${listen} ${ports.imapsPort} ${tls} -server -tcpd ${imap} &
`,
  };
}

/** Starts a private Courier, with the interface that mail-servers.js describes. A mailbox's `home` is its Maildir. */
export async function startCourier() {
  const { nextUser, ...server } = await startUnpacked("courier", configure);
  function mailbox(messages = []) {
    const account = nextUser();
    const home = join(server.folder, "mail", account.user, "Maildir");
    return { ...account, home, ...serverMaildir(home, { uid: NOBODY, gid: NOBODY }, messages) };
  }
  return { ...server, mailbox };
}
