import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { OutChannel } from "@postwire/channel";
import { Pipeline, type Progress } from "@postwire/http";
import { type TypedFlag, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { EXIT_STATUS, overallStatus, reportFailure } from "../failure.ts";
import { refuseCurlFlag } from "../http/curl-flags.ts";
import { JarFile, jarOf } from "../http/files/cookie-file.ts";
import { destinationsOf, makeFolder } from "../http/files/destinations.ts";
import { HeaderFile } from "../http/files/header-file.ts";
import { FLAGS, type HttpFlags } from "../http/flags.ts";
import { Observer } from "../http/report/measures.ts";
import { Meter } from "../http/report/meter.ts";
import { traceHeads } from "../http/report/report.ts";
import { Subscriptions } from "../http/report/subscriptions.ts";
import { WriteOut } from "../http/report/write-out.ts";
import { loginsOf } from "../http/request/logins.ts";
import { pipelineOptionsOf } from "../http/request/pipeline-options.ts";
import { requestOf, targetOf } from "../http/request/request.ts";
import { uploadsOf, withUpload } from "../http/request/uploads.ts";
import { shown, urlsOf, withUrlFlags } from "../http/request/urls.ts";
import { inOrder } from "../http/transfer/in-order.ts";
import { Transfer } from "../http/transfer/transfer.ts";

const HINTS = {
  TIMEOUT: "Allow more with --timeout, --connect-timeout or --max-time.",
  TOO_LARGE: "A body's limit is set by --max-filesize.",
  TLS_UNTRUSTED: "Name its authority with --cacert FILE, or the certificate with --pin SHA256.",
  HTTP_TOO_MANY_REDIRECTS: "Allow more with --max-redirs.",
  PROXY_LOGIN_REFUSED: "Give them in the proxy's URL: --proxy SCHEME://USER:PASSWORD@HOST:PORT.",
};

export const command: Command = defineCommand({
  usage: [
    "http URL... [-X METHOD] [-H HEADER] [-d DATA | -T FILE] [-o FILE | --output-dir DIR] [--urls FILE]",
  ],
  description:
    "Makes HTTP requests through one pipeline. Bodies go to standard output in the order of the URLs,\n" +
    "or to files, which appear only when whole. A 4xx or 5xx gives an exit status other than 0.",
  flags: FLAGS,
  refuseUnknown: refuseCurlFlag,
  examples: [
    "postwire http https://example.com/",
    "postwire http --urls list.txt --output-dir downloads",
    `postwire http https://example.com/api --json '{"name": "inbox"}'`,
    "postwire http https://example.com/image.iso -O -C - --http2",
    "postwire http https://example.com/login -L -F user=me -c cookies.txt",
    "postwire http https://example.com/dav/ -T report.pdf -u me --digest",
  ],
  hints: HINTS,
  run,
});

async function run(flags: HttpFlags, operands: string[], typed: readonly TypedFlag[]): Promise<number> {
  const urls = await urlsOf(withUrlFlags(operands, typed), flags.urls);
  refuseConflicts(flags, urls);
  const uploads = uploadsOf(urls, flags);
  const { method, options, query, rulesOut } = await requestOf(flags, typed);
  const settings = await pipelineOptionsOf(flags, typed);
  const logins = await loginsOf(flags);
  const auths = urls.map(logins.of);
  const writeOut = flags["write-out"] === undefined ? undefined : await WriteOut.read(flags["write-out"]);
  const { "dump-header": headerPath = "-", "cookie-jar": jarPath } = flags;
  const jarFile = jarPath === undefined ? undefined : await JarFile.open(jarPath);
  const cookies = await jarOf(flags);
  const files = destinationsOf(urls, flags);
  if (flags["create-dirs"] && flags["etag-save"]) makeFolder(dirname(flags["etag-save"]), 0o750);
  const quiet = flags.silent || flags["no-progress-meter"];
  // A bar would run into a body on the same terminal.
  const meter = new Meter(urls.length, !quiet && (files.some(Boolean) || !process.stdout.isTTY));
  const onProgress = (progress: Progress): void => {
    meter.moved(progress);
    observer.of(progress.call)?.moved(progress);
  };
  const pipeline = new Pipeline({ ...settings, auth: logins.elsewhere, cookies, onProgress });
  const headerFile = headerPath === "-" ? undefined : await HeaderFile.open(headerPath);
  const output = OutChannel.from(process.stdout);
  const channels = new Subscriptions();
  const observer = new Observer(channels);
  if (flags.verbose) traceHeads(channels);
  const forgetSignals = cleanUpOnSignal(pipeline, meter);

  // No more run than can be sent, so that --max-time is not spent in the queue. Files need not wait
  // for a slow URL before them, but standard output must, and what waits takes room.
  // A URL may need the cookie that the one before it gets, so with a jar they take turns.
  const running = cookies || writeOut?.needsTurns ? 1 : (settings.connections ?? 4) * (settings.depth ?? 8);
  const window = { running, held: running + (files.some(Boolean) ? 4096 : 0) };
  const start = (index: number): { index: number; transfer: Transfer; ended: Promise<void> } => {
    const url = targetOf(urls[index] as string, uploads[index], query);
    const own = { ...withUpload(options, uploads[index]), auth: auths[index] };
    const transfer = new Transfer(
      { method, url, options: own, destination: files[index], rulesOut },
      flags,
      output,
    );
    observer.watch(transfer.call, transfer.measures);
    return { index, transfer, ended: pipeline.add(transfer.call).then((call) => meter.ended(call)) };
  };
  let status = 0;
  let answered = false;
  try {
    for (const { index, transfer, ended } of inOrder(urls.length, window, start)) {
      const { call, measures } = transfer;
      const failure = await transfer.takeTurn(ended);
      // Only a signal closes the pipeline this early. A program with a handler of its own lives on, and must see no success.
      if (call.error?.code === "HTTP_PIPELINE_CLOSED") return EXIT_STATUS.temporary;
      const exitStatus = failure ? reportFailure(failure, HINTS, `postwire: ${shown(call.url)}`) : 0;
      status = overallStatus([status, exitStatus]);
      answered ||= measures.heads.length > 0;
      await headerFile?.add(measures.heads);
      if (writeOut) {
        meter.clear();
        await output.write(
          writeOut.text({ call, measures, index, file: transfer.file, failure, exitStatus }),
        );
      }
    }
  } finally {
    meter.clear();
    await pipeline.close();
    forgetSignals();
    channels.close();
    output.release();
    await headerFile?.close();
  }
  // Where no server answered, there is nothing to replace the cookies of an earlier run with.
  if (cookies && jarPath !== undefined && (answered || !existsSync(jarPath))) await jarFile?.save(cookies);
  return status;
}

function refuseConflicts(flags: HttpFlags, urls: readonly string[]): void {
  if (flags.fail && flags["fail-with-body"])
    throw usageError("--fail and --fail-with-body do not go together.");
  if (urls.length > 1 && (flags["etag-save"] ?? flags["etag-compare"]) !== undefined)
    throw usageError("An ETag belongs to one URL, so --etag-save and --etag-compare take only one.");
}

/** Removes files that are not whole, then dies of the signal as it would have. */
function cleanUpOnSignal(pipeline: Pipeline, meter: Meter): () => void {
  const forget = (): void => void process.off("SIGINT", leave).off("SIGTERM", leave);
  const leave = (signal: NodeJS.Signals): void => {
    forget();
    meter.clear();
    void pipeline.close().then(() => process.kill(process.pid, signal));
  };
  process.on("SIGINT", leave).on("SIGTERM", leave);
  return forget;
}
