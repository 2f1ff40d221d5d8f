import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { PostwireError, reasonOf } from "@postwire/channel";
import { printable, say } from "../terminal.ts";
import { parseAddress } from "../web/address.ts";

/** What the server shows: a fleet, or the accounts of one watch. */
export interface Monitored {
  /** In Prometheus's text format. */
  metrics(): Promise<string>;
  /** A line for each thing that is wrong. */
  problems(): Promise<string[]>;
}

/** Serves /metrics and /healthz while `work` runs. */
export async function withMetrics<T>(
  monitored: Monitored,
  typed: string,
  quiet: boolean,
  work: () => Promise<T>,
): Promise<T> {
  const address = parseAddress(typed, "--metrics");
  const metrics = shared(() => monitored.metrics());
  const problems = shared(() => monitored.problems());
  const server = createServer(async ({ url = "" }, response) => {
    const answer = (status: number, text: string, type = "text/plain"): void =>
      void response.writeHead(status, { "content-type": `${type}; charset=utf-8` }).end(text);
    const [path] = url.split("?");
    if (path === "/metrics") return answer(200, await metrics(), "text/plain; version=0.0.4");
    if (path !== "/healthz") return answer(404, "See /metrics and /healthz.\n");
    const lines = await problems();
    answer(lines.length > 0 ? 503 : 200, `${lines.map(printable).join("\n") || "ok"}\n`);
  });
  server.listen("path" in address ? address : { ...address, host: address.host.replace(/^\[|\]$/g, "") });
  await once(server, "listening").catch((cause) => {
    throw new PostwireError("CANNOT_LISTEN", `Cannot serve metrics on ${typed}: ${reasonOf(cause)}.`, {
      kind: "configuration",
      cause,
    });
  });
  if (!quiet && "host" in address)
    say(`Metrics are at http://${address.host}:${(server.address() as AddressInfo).port}/metrics`);
  try {
    return await work();
  } finally {
    server.close().closeAllConnections();
  }
}

/** Requests that come together share one question to a fleet's database. */
function shared<T>(ask: () => Promise<T>): () => Promise<T> {
  let asking: Promise<T> | undefined;
  return () => {
    asking ??= ask().finally(() => {
      asking = undefined;
    });
    return asking;
  };
}
