import { subscribe } from "node:diagnostics_channel";
import { OutChannel } from "@postwire/channel";
import { type HttpCall, Pipeline, type ResponseHead } from "@postwire/http";
import { usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { overallStatus, reportFailure } from "../failure.ts";
import { destinationsOf } from "../http/destinations.ts";
import { FLAGS, type HttpFlags } from "../http/flags.ts";
import { inOrder } from "../http/in-order.ts";
import { Meter } from "../http/meter.ts";
import { pipelineOptionsOf } from "../http/pipeline-options.ts";
import { traceRequest, traceResponse } from "../http/report.ts";
import { requestOf, targetOf } from "../http/request.ts";
import { Transfer } from "../http/transfer.ts";
import { shown, urlsOf } from "../http/urls.ts";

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
  examples: [
    "postwire http https://example.com/",
    "postwire http --urls list.txt --output-dir downloads",
    `postwire http https://example.com/api --json '{"name": "inbox"}'`,
    "postwire http https://example.com/dav/ -T report.pdf -u me --digest",
  ],
  hints: HINTS,
  run,
});

async function run(flags: HttpFlags, operands: string[]): Promise<number> {
  const urls = await urlsOf(operands, flags.urls);
  if (flags["upload-file"] === "-" && urls.length > 1)
    throw usageError("Standard input can go to one URL only.");
  const { method, options } = await requestOf(flags);
  const settings = await pipelineOptionsOf(flags);
  const files = destinationsOf(urls, flags);
  // A bar would run into a body on the same terminal.
  const meter = new Meter(urls.length, !flags.silent && (files.some(Boolean) || !process.stdout.isTTY));
  const pipeline = new Pipeline({ ...settings, onProgress: (progress) => meter.moved(progress) });
  const output = OutChannel.from(process.stdout);
  const transfers = observeHeads(flags.verbose);
  const forgetSignals = cleanUpOnSignal(pipeline, meter);

  // No more run than can be sent, so that --max-time is not spent in the queue. Files need not wait
  // for a slow URL before them, but standard output must, and what waits takes room.
  const running = (settings.connections ?? 4) * (settings.depth ?? 8);
  const window = { running, held: running + (files.some(Boolean) ? 4096 : 0) };
  const start = (index: number): { transfer: Transfer; ended: Promise<void> } => {
    const url = targetOf(urls[index] as string, flags["upload-file"]);
    const transfer = new Transfer({ method, url, options, file: files[index] }, flags, output);
    transfers.set(transfer.call, transfer);
    return { transfer, ended: pipeline.add(transfer.call).then((call) => meter.ended(call)) };
  };
  let status = 0;
  for (const { transfer, ended } of inOrder(urls.length, window, start)) {
    const failure = await transfer.takeTurn(ended);
    // Only a signal closes the pipeline this early.
    if (!failure || transfer.call.error?.code === "HTTP_PIPELINE_CLOSED") continue;
    const own = reportFailure(failure, HINTS, `postwire: ${shown(transfer.call.url)}`);
    status = overallStatus([status, own]);
  }
  meter.clear();
  await pipeline.close();
  forgetSignals();
  return status;
}

/** A sink gets a body before the call has its response, so the head comes by the diagnostics channel. */
function observeHeads(verbose: boolean | undefined): WeakMap<HttpCall, Transfer> {
  const transfers = new WeakMap<HttpCall, Transfer>();
  subscribe("postwire:http:response", (message) => {
    const { call, head } = message as { call: HttpCall; head: ResponseHead };
    const transfer = transfers.get(call);
    if (transfer) transfer.head = head;
    if (verbose) traceResponse(head);
  });
  if (verbose)
    subscribe("postwire:http:request", (message) => traceRequest((message as { call: HttpCall }).call));
  return transfers;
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
