import { spawn } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { isIPv6 } from "node:net";
import { hostname } from "node:os";
import { resolve } from "node:path";
import type { Writable } from "node:stream";
import { PostwireError, within } from "@postwire/channel";
import { dialSocket, parseHostPort } from "@postwire/transport";
import { LEVELS } from "./levels.ts";
import type { Line, Sink } from "./sinks.ts";

/** RFC 5424 §6.2.1. */
export const FACILITIES: ReadonlyMap<string, number> = new Map([
  ...["user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron", "authpriv", "ftp"].map(
    (name, index) => [name, 1 + index] as const,
  ),
  ...Array.from({ length: 8 }, (_, index) => [`local${index}`, 16 + index] as const),
]);

const TAG = "postwire";
const MAX_DATAGRAM_BYTES = 8192;
/** A collector that is away must not hold up the workers: past this backlog, its lines are dropped. */
const MAX_UNSENT_BYTES = 4 * 1024 * 1024;
const RETRY_MS = 1000;
const WAIT_MS = 2000;

/** An open stream to the collector. `ended` gives the reason once it is of no more use. */
interface Link {
  stream: Writable;
  ended: Promise<string>;
  destroy(): void;
}

/** Gives `undefined` for an address that cannot be understood. */
export function syslogOpener(address: string, facility: number): (() => Promise<Sink>) | undefined {
  const priority = ({ record }: Line): string => `<${facility * 8 + LEVELS.indexOf(record.level)}>`;
  if (!address.includes("://")) {
    const path = resolve(address);
    return async () => {
      const connect = () => startLogger(path);
      return streamSink(connect, (line) => `${priority(line)}${line.text}\n`, await connect());
    };
  }
  const [, scheme, where = ""] = /^(udp|tcp):\/\/([\w.:[\]-]+)$/i.exec(address) ?? [];
  const collector = parseHostPort(where, 514);
  if (!scheme || !collector) return undefined;
  const { host, port } = collector;
  const machine = hostname() || "-";
  const message = (line: Line): string =>
    `${priority(line)}1 ${line.record.time.toISOString()} ${machine} ${TAG} ${line.record.pid} - - ${line.text}`;
  if (scheme.toLowerCase() === "udp") return async () => datagramSink(host, port, message);
  // RFC 6587 §3.4.1.
  const counted = (line: Line): string => `${Buffer.byteLength(message(line))} ${message(line)}`;
  return async () => streamSink(() => dialCollector(host, port), counted);
}

function datagramSink(host: string, port: number, message: (line: Line) => string): Sink {
  const socket = createSocket(isIPv6(host) ? "udp6" : "udp4").on("error", () => {});
  let connected = false;
  return {
    async write(lines) {
      if (!connected) {
        socket.connect(port, host);
        await once(socket, "connect");
        connected = true;
      }
      const send = (line: Line): Promise<void> =>
        new Promise((done, fail) => {
          const bytes = Buffer.from(message(line)).subarray(0, MAX_DATAGRAM_BYTES);
          socket.send(bytes, (error) => (error ? fail(error) : done()));
        });
      await Promise.all(lines.map(send));
    },
    close: async () => void socket.close(),
  };
}

function streamSink(connect: () => Promise<Link>, encode: (line: Line) => string, first?: Link): Sink {
  let link: Link | undefined;
  let failure = { reason: "", at: Number.NEGATIVE_INFINITY };
  const fail = (reason: string): void => {
    link = undefined;
    failure = { reason, at: performance.now() };
  };
  const adopt = (opened: Link): void => {
    link = opened;
    void opened.ended.then(fail);
  };
  if (first) adopt(first);
  return {
    async write(lines) {
      if (!link && performance.now() - failure.at > RETRY_MS)
        await connect().then(adopt, (error: Error) => fail(error.message));
      if (!link) throw new Error(failure.reason);
      if (link.stream.writableLength > MAX_UNSENT_BYTES) throw new Error("the collector does not keep up");
      link.stream.write(lines.map(encode).join(""));
    },
    async close() {
      link?.stream.end();
      if (link) await within(link.ended, WAIT_MS, () => "");
      link?.destroy();
    },
  };
}

async function dialCollector(host: string, port: number): Promise<Link> {
  const socket = await dialSocket({ host, port, timeout: WAIT_MS });
  const ended = new Promise<string>((done) =>
    socket.on("close", () => done("the collector closed the connection")),
  );
  return { stream: socket.resume(), ended, destroy: () => socket.destroy() };
}

/** `/dev/log` takes datagrams, which Node cannot send on a Unix socket. util-linux's `logger` can. */
async function startLogger(path: string): Promise<Link> {
  const flags = ["--prio-prefix", "--socket-errors=on", `--size=${MAX_DATAGRAM_BYTES}`, `--tag=${TAG}`];
  const child = spawn("logger", [...flags, `--socket=${path}`], {
    stdio: ["pipe", "ignore", "pipe"],
    detached: true,
  });
  await once(child, "spawn").catch((cause) => {
    const message = `Logging to ${path} needs util-linux's logger, which could not be run.\nInstall it, or give a udp:// or tcp:// address.`;
    throw new PostwireError("SUPERVISOR_NO_LOGGER", message, { kind: "configuration", cause });
  });
  let complaint = "logger ended";
  child.stderr.on("data", (chunk) => {
    complaint = String(chunk).trim();
  });
  const ended = new Promise<string>((done) => child.on("close", () => done(complaint)));
  return { stream: child.stdin.on("error", () => {}), ended, destroy: () => child.kill() };
}
