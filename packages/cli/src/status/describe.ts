import type { Health } from "@postwire/mailfetch";
import { describeReport } from "../fetch/summary.ts";
import { printable } from "../terminal.ts";
import type { Status } from "./status-file.ts";

/** An account's status in a few lines. */
export function describeStatus(name: string, health: Health, status: Status, now: number): string {
  const { lastSuccess, lastError, failures, last, total, worker, due } = status;
  const when = (time: string): string => `${time.replace(/\.\d+Z$/, "Z")} (${ago(now - Date.parse(time))})`;
  const rows: [string, string | undefined][] = [
    ["last success", lastSuccess ? when(lastSuccess) : "none"],
    ["last error", lastError && `${when(lastError.time)}: ${lastError.message.split("\n")[0]}`],
    ["last poll", last && describeReport(last)],
    ["in all", total && describeReport(total)],
    ["worker", worker],
    ["next poll", due?.replace(/\.\d+Z$/, "Z")],
  ];
  const heading = `${name}: ${health.replace("-", " ")}${failures > 1 ? `, ${failures} polls in a row` : ""}`;
  const lines = rows.flatMap(([label, text]) => (text ? `  ${label.padEnd(14)}${text}` : []));
  return [heading, ...lines].map((line) => `${printable(line)}\n`).join("");
}

function ago(milliseconds: number): string {
  const units = [
    ["d", 86_400_000],
    ["h", 3_600_000],
    ["min", 60_000],
  ] as const;
  const [unit, length] = units.find(([, each]) => milliseconds >= 2 * each) ?? ["s", 1000];
  return `${Math.max(Math.floor(milliseconds / length), 0)} ${unit} ago`;
}
