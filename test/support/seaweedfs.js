import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { freePorts } from "./processes.js";
import { lacking, which } from "./requirements.js";
import { makeFolder, removeFolder } from "./scratch.js";

export const noSeaweed = () => lacking(which("weed"), "weed", "micromamba install -c conda-forge seaweedfs");
export const S3_KEYS = { accessKeyId: "dummy", secretAccessKey: "dummy-secret" };

/**
 * Starts SeaweedFS with two volume servers, which each keep every file, a filer, and S3 with the bucket `test`.
 * Every flag matters: by default weed listens on the outside address, opens more ports and sends telemetry.
 */
export async function startSeaweed() {
  const folder = makeFolder();
  const free = await freePorts(10);
  const [master, v0, v1, filer, s3] = [0, 2, 4, 6, 8].map((at) => ({ port: free[at], grpc: free[at + 1] }));
  for (const name of ["m", "v0", "v1", "f"]) mkdirSync(join(folder, name));
  const credentials = [{ accessKey: S3_KEYS.accessKeyId, secretKey: S3_KEYS.secretAccessKey }];
  const identity = { name: "test", credentials, actions: ["Admin", "Read", "Write", "List", "Tagging"] };
  writeFileSync(join(folder, "s3.json"), JSON.stringify({ identities: [identity] }));

  const children = [];
  const weed = (role, { port, grpc }, flags) => {
    const log = openSync(join(folder, "log"), "a");
    const args = [
      "-logtostderr",
      role,
      "-ip.bind=127.0.0.1",
      `-port=${port}`,
      `-port.grpc=${grpc}`,
      ...flags,
    ];
    const env = { HOME: folder, TMPDIR: folder, AWS_EC2_METADATA_DISABLED: "true" };
    children.push(spawn(which("weed"), args, { cwd: folder, env, stdio: ["ignore", log, log] }));
    closeSync(log);
    return children.at(-1);
  };
  const kill = async (child) => {
    if (child.exitCode === null && child.signalCode === null)
      await Promise.all([once(child, "exit"), child.kill("SIGKILL")]);
  };
  const stop = async () => {
    await Promise.all(children.map(kill));
    removeFolder(folder);
  };
  const address = ({ port, grpc }) => `127.0.0.1:${port}.${grpc}`;
  const url = ({ port }) => `http://127.0.0.1:${port}`;
  const until = async (target, isReady = () => true, init = {}) => {
    for (const deadline = Date.now() + 55_000; Date.now() < deadline; await sleep(50)) {
      const response = await fetch(target, init).catch(() => undefined);
      if (response?.ok && isReady(await response.text())) return;
    }
    const log = readFileSync(join(folder, "log"), "utf8").slice(-2000);
    await stop();
    throw new Error(`SeaweedFS did not answer ${target}:\n${log}`);
  };
  const volumesUp = (count) =>
    until(`${url(master)}/dir/status`, (text) => text.split('"Url"').length === count + 1);

  const member = ["-ip=127.0.0.1", `-master=${address(master)}`];
  weed("master", master, [
    "-ip=127.0.0.1",
    "-mdir=m",
    "-peers=none",
    "-telemetry=false",
    "-defaultReplication=001",
    "-volumeSizeLimitMB=256",
  ]);
  // A server that starts before the one it needs waits seconds before it tries again.
  await until(`${url(master)}/cluster/status`, (text) => JSON.parse(text).IsLeader);
  const volumes = [v0, v1].map((ports, at) =>
    weed("volume", ports, [...member, `-dir=v${at}`, "-max=64", "-preStopSeconds=0"]),
  );
  weed("filer", filer, [...member, "-defaultStoreDir=f", `-localSocket=${folder}/filer.sock`]);
  await until(`${url(filer)}/buckets/test/`, undefined, { method: "POST" });
  // Otherwise the filer sweeps emptied directories every 30 seconds, and with them a file that has taken such a name.
  const headers = { "Seaweed-X-Amz-Allow-Empty-Folders": "true" };
  await until(`${url(filer)}/buckets/test?tagging`, undefined, { method: "PUT", headers });
  weed("s3", s3, [
    `-filer=${address(filer)}`,
    "-config=s3.json",
    "-port.iceberg=0",
    "-iam=false",
    `-localSocket=${folder}/s3.sock`,
  ]);
  await Promise.all([volumesUp(2), until(`${url(s3)}/status`)]);
  return {
    filer,
    url: `seaweed://127.0.0.1:${filer.port}`,
    s3Port: s3.port,
    endpoint: url(s3),
    volumeServers: [v0, v1].map(({ port }) => `127.0.0.1:${port}`),
    /** Kills the last volume server that lives, and waits until the master has noticed. */
    async killVolumeServer() {
      await kill(volumes.pop());
      await volumesUp(volumes.length);
    },
    stop,
  };
}
