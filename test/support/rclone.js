import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { freePorts, startDaemon } from "./processes.js";
import { lacking, which } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";
import { makeKeys } from "./sshd.js";
import { DAV_LOGIN } from "./webdav.js";

export const noRclone = () => lacking(which("rclone"), "rclone", "micromamba install -c conda-forge rclone");

/**
 * Starts `rclone serve webdav`, for DAV_LOGIN, or `rclone serve sftp` on the folder `files`.
 * For SFTP, `config` is a client's configuration. rclone looks for updates only when it is told to.
 */
export async function startRclone(protocol) {
  const folder = makeFolder();
  const files = join(folder, "files");
  mkdirSync(files);
  const [port] = await freePorts(1);
  const configWith = protocol === "sftp" ? await makeKeys(folder, port) : undefined;
  const login = configWith
    ? ["--key", join(folder, "host"), "--authorized-keys", join(folder, "id.pub")]
    : ["--user", DAV_LOGIN.user, "--pass", DAV_LOGIN.password];
  const args = ["--config=", "serve", protocol, files, "--addr", `127.0.0.1:${port}`, ...login];
  const stopDaemon = await startDaemon("rclone", args, port, { env: { HOME: folder } });
  return {
    port,
    files,
    url: `http://127.0.0.1:${port}`,
    config: configWith?.({}),
    async stop() {
      await stopDaemon();
      removeFolder(folder);
    },
  };
}
