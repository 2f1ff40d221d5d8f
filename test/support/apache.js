import { createHash } from "node:crypto";
import { chmodSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePorts, startDaemon } from "./processes.js";
import { missing } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";

export const noApache = () => missing("apache2");
export const LOGIN = { user: "reader", password: "correct-hörse" };

const MODULES = "mpm_event authn_core authn_file authz_core authz_user auth_basic auth_digest dav dav_fs";
const AREAS = ["basic", "digest", "stale", "small", "negotiate"];

function configuration({ folder, port, kdc }) {
  const modules = `${MODULES}${kdc ? " auth_gssapi http2" : ""}`
    .split(" ")
    .map((name) => `LoadModule ${name}_module /usr/lib/apache2/modules/mod_${name}.so`);
  const guard = (area, type, more = "") => `
<Location /${area}>
  AuthType ${type}
  AuthName files
  AuthUserFile ${folder}/${type}
  Require valid-user
  ${more}
</Location>`;
  const negotiate = `
Protocols h2c http/1.1
<Location /negotiate>
  AuthType GSSAPI
  GssapiAllowedMech krb5
  GssapiCredStore keytab:${folder}/keytab
  Require valid-user
</Location>`;
  return `
${modules.join("\n")}
${process.getuid?.() === 0 ? "User www-data\nGroup www-data" : ""}
ServerName localhost
ServerRoot ${folder}
DefaultRuntimeDir ${folder}
PidFile ${folder}/pid
ErrorLog ${folder}/log
CustomLog ${folder}/access.log "%m %U %>s"
Listen 127.0.0.1:${port}
StartServers 1
MinSpareThreads 1
DocumentRoot ${folder}/www
DavLockDB ${folder}/www/locks
<Location />
  Dav On
</Location>
<Location /small>
  LimitRequestBody 1000
</Location>
${guard("basic", "Basic")}
${guard("digest", "Digest")}
${guard("stale", "Digest", "AuthDigestNonceLifetime 3")}
${kdc ? negotiate : ""}
`;
}

/**
 * Starts an Apache with WebDAV. LOGIN opens /basic/, /digest/ and /stale/, whose nonces last three seconds;
 * /small/ takes 1,000 bytes. Each holds `file`, with its folder's name as content.
 * With a `kdc` for the service HTTP, its tickets open /negotiate/, and HTTP/2 is spoken to those who start with it.
 */
export async function startApache({ kdc } = {}) {
  const folder = makeFolder();
  const root = join(folder, "www");
  const [port] = await freePorts(1);
  for (const area of ["", ...AREAS]) {
    mkdirSync(join(root, area));
    chmodSync(join(root, area), 0o777);
    writeFileSync(join(root, area, "file"), area);
  }
  const { user, password } = LOGIN;
  const files = {
    Basic: `${user}:{SHA}${createHash("sha1").update(password).digest("base64")}\n`,
    Digest: `${user}:files:${createHash("md5").update(`${user}:files:${password}`).digest("hex")}\n`,
    "apache.conf": configuration({ folder, port, kdc }),
    ...(kdc && { keytab: readFileSync(kdc.keytab) }),
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  // Apache stops by signalling its whole process group, so it needs one of its own.
  const args = ["-f", join(folder, "apache.conf"), "-DFOREGROUND"];
  const stopDaemon = await startDaemon("apache2", args, port, { detached: true, env: kdc?.env });
  return {
    root,
    url: `http://127.0.0.1:${port}`,
    log: () => readFileSync(join(folder, "access.log"), "utf8"),
    async stop() {
      await stopDaemon();
      removeFolder(folder);
    },
  };
}
