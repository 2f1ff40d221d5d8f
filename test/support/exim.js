import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PASSWORD } from "./dovecot.js";
import { cannotStart, NOBODY, startUnpacked } from "./unpacked-server.js";

export const noExim = () => cannotStart("exim");

/** Its one router writes to local files, so it can relay nowhere. */
function configure({ folder, programs, ports }) {
  const [, implicit, submission, plain] = Object.values(ports);
  return {
    "etc/passwd": `root:x:0:0::/:/bin/sh\nDebian-exim:x:${NOBODY}:${NOBODY}::/:/bin/sh\n`,
    "etc/group": `root:x:0:\nDebian-exim:x:${NOBODY}:\n`,
    "etc/exim4/exim4.conf": `
primary_hostname = mta.test
exim_path = ${programs}/usr/sbin/exim4
spool_directory = ${folder}/spool
log_file_path = ${folder}/spool/%slog
pid_file_path = ${folder}/spool/pid
keep_environment =
local_interfaces = 127.0.0.1
daemon_smtp_ports = ${Object.values(ports).join(" : ")}
tls_on_connect_ports = ${implicit}
tls_certificate = ${folder}/cert.pem
tls_privatekey = ${folder}/key.pem
tls_advertise_hosts = \${if eq {$received_port}{${plain}} {}{*}}
auth_advertise_hosts = \${if def:tls_in_cipher {*}{}}
acl_smtp_rcpt = recipient
acl_smtp_data = data
begin acl
recipient:
  deny condition = \${if eq {$received_port}{${submission}}}
       !authenticated = *
  deny senders = *@disliked.test
  accept domains = mta.test
data:
  deny condition = \${if eq {$h_subject:}{poison}}
       message = content refused
  accept
begin routers
local:
  driver = accept
  transport = files
begin transports
files:
  driver = appendfile
  directory = ${folder}/spool/mail
  maildir_format
  user = Debian-exim
  return_path_add
  envelope_to_add
begin authenticators
plain:
  driver = plaintext
  public_name = PLAIN
  server_prompts = :
  server_condition = \${if and {{eq{$auth2}{me}}{eq{$auth3}{${PASSWORD}}}}}
  server_set_id = $auth2
`,
    start: `
mkdir spool
chown ${NOBODY}:${NOBODY} spool
mount --bind etc /etc
${programs}/usr/sbin/exim4 -bdf &
`,
  };
}

/**
 * Starts a private Exim that takes mail for `mta.test`. Its `addresses` are `open`, `implicit` (TLS from the start),
 * `submission` (which wants the login of "me") and `plain` (no STARTTLS). `mailFor` gives what a recipient has got.
 */
export async function startExim() {
  const { folder, port, tlsPort, imapPort, imapsPort, ca, caFile, stop } = await startUnpacked(
    "exim",
    configure,
  );
  const [open, implicit, submission, plain] = [port, tlsPort, imapPort, imapsPort].map(
    (each) => `localhost:${each}`,
  );
  const inbox = join(folder, "spool/mail/new");
  const mailFor = (recipient) =>
    (existsSync(inbox) ? readdirSync(inbox) : [])
      .map((name) => readFileSync(join(inbox, name), "latin1"))
      .filter((text) => text.includes(`\nEnvelope-to: ${recipient}\n`));
  return { addresses: { open, implicit, submission, plain }, ca, caFile, mailFor, stop };
}
