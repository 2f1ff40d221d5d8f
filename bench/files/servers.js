// The servers of the files benchmark. `client(port)` says how we and the peers reach one through a port.
import { userInfo } from "node:os";
import { noApache } from "../../test/support/apache.js";
import { run } from "../../test/support/processes.js";
import { noSeaweed, S3_KEYS, startSeaweed } from "../../test/support/seaweedfs.js";
import { noSshd, startSshd } from "../../test/support/sshd.js";
import { DAV_LOGIN, startWebDav } from "../../test/support/webdav.js";

async function ssh(title, subsystem) {
  const sshd = await startSshd({ subsystem });
  const client = (port) => {
    const sshConfig = sshd.configWith({ Port: port });
    // Without SFTP, scp needs to be told to use its old protocol.
    const flags = subsystem ? ["-r"] : ["-O", "-r"];
    return {
      tree: `ssh://box${sshd.folder}/home?sshConfig=${sshConfig}`,
      url: (name) => `ssh://box${sshd.folder}/home/${name}`,
      remote: (name) => `box:${sshd.folder}/home/${name}`,
      flags: ["--ssh-config", sshConfig],
      options: { sshConfig },
      peers: {
        [`scp ${flags.join(" ")}`]: (from, to) => ["scp", ["-q", "-F", sshConfig, ...flags, from, to]],
      },
      rclone: subsystem && {
        remote: (name) => `:sftp:${sshd.folder}/home/${name}`,
        env: {
          RCLONE_SFTP_HOST: "127.0.0.1",
          RCLONE_SFTP_PORT: String(port),
          RCLONE_SFTP_USER: userInfo().username,
          RCLONE_SFTP_KEY_FILE: `${sshd.folder}/id`,
          // What rclone would have found out and noted in a configuration file.
          RCLONE_SFTP_SHELL_TYPE: "unix",
          RCLONE_SFTP_MD5SUM_COMMAND: "md5sum",
          RCLONE_SFTP_SHA1SUM_COMMAND: "sha1sum",
        },
      },
    };
  };
  return { title, port: sshd.port, client, stop: sshd.stop };
}

export function rclone(env, ...args) {
  return ["rclone", ["--config=", ...args], { env: { AWS_CA_BUNDLE: "", ...env } }];
}

/** The part of a client for a server where rclone is the only peer. */
function againstRclone(remote, env) {
  const peers = {
    rclone: (from, to) => rclone(env, "copyto", from, to),
    "rclone --transfers 32": (from, to) => rclone(env, "copyto", "--transfers=32", from, to),
  };
  return { remote, peers, rclone: { remote, env } };
}

async function webdav() {
  const apache = await startWebDav();
  const { user, password } = DAV_LOGIN;
  const obscured = (await run("rclone", ["--config=", "obscure", password])).stdout.trim();
  const client = (port) => ({
    tree: `http://${user}@127.0.0.1:${port}/dav`,
    url: (name) => `http://${user}@127.0.0.1:${port}/dav/${name}`,
    flags: [],
    env: { POSTWIRE_FILES_PASSWORD: password },
    options: { auth: DAV_LOGIN, proxy: false },
    ...againstRclone((name) => `:webdav:${name}`, {
      RCLONE_WEBDAV_URL: `http://127.0.0.1:${port}/dav`,
      RCLONE_WEBDAV_USER: user,
      RCLONE_WEBDAV_PASS: obscured,
    }),
  });
  return { title: "WebDAV", port: apache.port, client, stop: apache.stop };
}

async function s3() {
  const cluster = await startSeaweed();
  // A new master holds writes up for some seconds while it makes volumes, which no contender should pay for.
  for (const name of ["a", "b", "c"])
    await fetch(`http://127.0.0.1:${cluster.filer.port}/buckets/test/${name}`, { method: "PUT", body: name });
  const client = (port) => {
    const endpoint = `http://127.0.0.1:${port}`;
    return {
      tree: `s3://test?endpoint=${endpoint}`,
      url: (name) => `s3://test/${name}`,
      flags: ["--endpoint", endpoint],
      env: {
        AWS_ACCESS_KEY_ID: S3_KEYS.accessKeyId,
        AWS_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey,
        AWS_SESSION_TOKEN: "",
      },
      options: { endpoint, proxy: false, ...S3_KEYS },
      ...againstRclone((name) => `:s3:test/${name}`, {
        AWS_EC2_METADATA_DISABLED: "true",
        RCLONE_S3_PROVIDER: "SeaweedFS",
        RCLONE_S3_ENDPOINT: endpoint,
        RCLONE_S3_ACCESS_KEY_ID: S3_KEYS.accessKeyId,
        RCLONE_S3_SECRET_ACCESS_KEY: S3_KEYS.secretAccessKey,
      }),
    };
  };
  return { title: "S3", port: cluster.s3Port, client, stop: cluster.stop };
}

export const SERVERS = {
  sftp: { absent: noSshd, start: () => ssh("ssh with SFTP", "internal-sftp") },
  shell: { absent: noSshd, start: () => ssh("ssh with a shell only", false) },
  webdav: { absent: noApache, start: webdav },
  s3: { absent: noSeaweed, start: s3 },
};
