import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { AwsClient } from "aws4fetch";
import { freePorts, startDaemon } from "./processes.js";
import { lacking, which } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";
import { S3_KEYS } from "./seaweedfs.js";

export const noMinio = () =>
  lacking(which("minio"), "minio", "micromamba install -c conda-forge minio-server");

/**
 * Starts MinIO with the bucket `test`, for S3_KEYS. By default it would ask its makers for a newer release,
 * which only `--quiet` together with MINIO_UPDATE prevents, and open a console on every address.
 */
export async function startMinio({ region = "us-east-1" } = {}) {
  const folder = makeFolder();
  const [port] = await freePorts(1);
  const endpoint = `http://127.0.0.1:${port}`;
  const env = {
    HOME: folder,
    MINIO_ROOT_USER: S3_KEYS.accessKeyId,
    MINIO_ROOT_PASSWORD: S3_KEYS.secretAccessKey,
    MINIO_SITE_REGION: region,
    MINIO_UPDATE: "off",
    MINIO_CALLHOME_ENABLE: "off",
    MINIO_BROWSER: "off",
  };
  const args = ["server", "--quiet", "--address", `127.0.0.1:${port}`, join(folder, "data")];
  const stopDaemon = await startDaemon("minio", args, port, { env });
  const client = new AwsClient({ ...S3_KEYS, service: "s3", region, retries: 0 });
  const request = (path, init) => client.fetch(endpoint + path, init);
  const stop = async () => {
    await stopDaemon();
    removeFolder(folder);
  };
  // The port is open before the server is ready.
  for (const deadline = Date.now() + 50_000; ; await sleep(50)) {
    const { ok, status } = await request("/test", { method: "PUT" });
    if (ok) return { port, endpoint, request, stop };
    if (Date.now() > deadline) await stop().then(() => Promise.reject(new Error(`MinIO answers ${status}.`)));
  }
}
