import { once } from "node:events";
import { Fleet } from "@postwire/fleet";
import { withMetrics } from "../metrics/metrics-server.ts";
import type { Status } from "../status/status-file.ts";
import { withStopSignal } from "../stop-signal.ts";
import { databaseUrl } from "./database.ts";

/** The statuses of the named accounts, or with no names of all that the fleet has polled. */
export async function fleetStatuses(url: string, names: readonly string[]): Promise<[string, Status][]> {
  const fleet = new Fleet(databaseUrl(url, "--fleet"));
  const all = await fleet.status().finally(() => fleet.close());
  const byName = new Map(all.map((status) => [status.account, status]));
  return names.length > 0 ? names.map((name) => [name, byName.get(name) ?? { failures: 0 }]) : [...byName];
}

/** Serves the fleet's metrics, without being one of its workers, until a signal comes. */
export async function serveMetrics(url: string, address: string): Promise<number> {
  const fleet = new Fleet(databaseUrl(url, "--fleet"));
  await withMetrics(fleet, address, false, () => withStopSignal((signal) => once(signal, "abort"))).finally(
    () => fleet.close(),
  );
  return 0;
}
