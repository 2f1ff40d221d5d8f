import type { Report } from "../report.ts";

/** A `handed-over` poll of a fleet was stopped, or found its account in other hands, or lost its lease or the database. */
export type PollOutcome = "ok" | "failed" | "handed-over";

const MESSAGE_OUTCOMES = ["delivered", "skipped", "refused", "deleted", "seen", "dropped"] as const;

/** One metric in Prometheus's text format. Several values are told apart by the label `outcome`. */
export function formatMetric(name: string, help: string, value: number | Record<string, number>): string {
  const samples =
    typeof value === "number"
      ? [` ${value}`]
      : Object.entries(value).map(([outcome, each]) => `{outcome="${outcome}"} ${each}`);
  const type = name.endsWith("_total") ? "counter" : "gauge";
  return `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n${samples.map((sample) => `${name}${sample}\n`).join("")}`;
}

/** What one process has done, as counters for Prometheus. */
export class PollCounters {
  readonly #polls: Record<PollOutcome, number> = { ok: 0, failed: 0, "handed-over": 0 };
  readonly #messages = { delivered: 0, skipped: 0, refused: 0, deleted: 0, seen: 0, dropped: 0 };
  #bytes = 0;
  #milliseconds = 0;

  /** Adds a poll that took this long. */
  count(outcome: PollOutcome, report: Report | undefined, milliseconds: number): void {
    this.#polls[outcome]++;
    this.#milliseconds += milliseconds;
    this.#bytes += report?.bytes ?? 0;
    for (const name of MESSAGE_OUTCOMES) this.#messages[name] += report?.[name] ?? 0;
  }

  /** In Prometheus's text format. */
  toString(): string {
    return [
      formatMetric("postwire_polls_total", "Polls by this process.", this.#polls),
      formatMetric(
        "postwire_poll_seconds_total",
        "The time that this process's polls took.",
        this.#milliseconds / 1000,
      ),
      formatMetric("postwire_messages_total", "Messages that this process dealt with.", this.#messages),
      formatMetric(
        "postwire_delivered_bytes_total",
        "The size of the mail that this process delivered.",
        this.#bytes,
      ),
    ].join("");
  }
}
