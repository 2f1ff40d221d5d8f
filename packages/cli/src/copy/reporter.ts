import type { CopyCounts, CopyEvent, CopyOptions, FolderReport } from "@postwire/mailfetch";
import { EXIT_STATUS, exitStatusOf, overallStatus } from "../failure.ts";
import { ProgressBar } from "../progress-bar.ts";
import { jsonLine, printable, say } from "../terminal.ts";

export interface ReportValues {
  verify?: boolean;
  repair?: boolean;
  "dry-run"?: boolean;
  quiet?: boolean;
  json?: boolean;
}

type Columns = Partial<Record<keyof CopyCounts, string>>;

const COPY_COLUMNS: Columns = {
  copied: "Copied",
  present: "Already there",
  updated: "New flags",
  refused: "Refused",
};
const DRY_RUN_COLUMNS: Columns = { copied: "Would copy", present: "Already there" };
const VERIFY_COLUMNS: Columns = {
  present: "Same",
  missing: "Missing",
  different: "Different",
  refused: "Unreadable",
};
const COUNTS = ["copied", "present", "updated", "refused", "missing", "different"] as const;
const PROBLEMS = {
  refused: "was refused",
  missing: "is missing from the target",
  different: "differs in the target",
};
/** As that of `diff`. */
const SIDES_DIFFER = 1;

/** Shows how a copy goes, and what came of it. */
export class CopyReporter {
  readonly #values: ReportValues;
  readonly #bar: ProgressBar;
  readonly #folders: FolderReport[] = [];

  constructor(values: ReportValues) {
    this.#values = values;
    this.#bar = new ProgressBar(!values.quiet && !values.json);
  }

  get callbacks(): Pick<CopyOptions, "onProgress" | "onMessage" | "onFolder" | "onNotice"> {
    return {
      onProgress: ({ folder, done, total }) =>
        this.#bar.update(done / total, printable(`${done} of ${total} in ${folder}`)),
      onMessage: (event) => this.#message(event),
      onFolder: (report) => {
        const { error, ...counts } = report;
        this.#folders.push(report);
        this.#print("folder", { ...counts, error: error && { code: error.code, message: error.message } });
      },
      onNotice: (text) => say(printable(`postwire: ${text}`)),
    };
  }

  get status(): number {
    return overallStatus([
      this.#sidesDiffer ? SIDES_DIFFER : 0,
      this.#total.refused > 0 ? EXIT_STATUS.temporary : 0,
      ...this.#folders.map(({ error }) => (error ? exitStatusOf(error) : 0)),
    ]);
  }

  /** Ends with a table, also of a copy that failed. */
  summarise(): void {
    const { verify, repair, "dry-run": dryRun, quiet, json } = this.#values;
    const folders = this.#folders.toSorted(
      (a, b) => Number(b.folder === "INBOX") - Number(a.folder === "INBOX") || (a.folder < b.folder ? -1 : 1),
    );
    this.#bar.clear();
    if (folders.length === 0) return;
    this.#print("summary", { ...this.#total, folders: folders.length });
    const compares = repair ? dryRun : verify;
    const columns = compares ? VERIFY_COLUMNS : dryRun ? DRY_RUN_COLUMNS : COPY_COLUMNS;
    if (!quiet && !json)
      process.stdout.write(tableOf([...folders, { folder: "Total", ...this.#total }], columns));
    for (const { folder, error } of folders)
      if (error && error.code !== "ABORTED")
        say(printable(`postwire: ${folder} is not complete. ${error.reason}`));
    if (this.#sidesDiffer) say("To add what the target lacks, run with --repair in place of --verify.");
  }

  get #sidesDiffer(): boolean {
    return this.#folders.some(
      ({ missing, different, error }) => missing + different > 0 || error?.code === "COPY_NO_FOLDER",
    );
  }

  get #total(): CopyCounts {
    const sum = (name: keyof CopyCounts): number =>
      this.#folders.reduce((total, folder) => total + folder[name], 0);
    return Object.fromEntries(COUNTS.map((name) => [name, sum(name)])) as Record<keyof CopyCounts, number>;
  }

  #message(event: CopyEvent): void {
    const { outcome, folder, id = "", reason, subject } = event;
    this.#print("message", event);
    if (outcome === "copied") return;
    const about = subject === undefined ? "" : ` (${subject.slice(0, 200)})`;
    say(
      printable(
        `postwire: ${folder}: message ${id}${about} ${PROBLEMS[outcome]}.${reason ? ` ${reason}` : ""}`,
      ),
    );
  }

  #print(type: string, fields: object): void {
    if (this.#values.json) process.stdout.write(jsonLine({ type, ...fields }));
  }
}

/** The names come last, since a terminal gives their characters different widths. */
function tableOf(rows: readonly FolderReport[], columns: Columns): string {
  const titles = Object.entries(columns) as [keyof CopyCounts, string][];
  const line = (cellOf: (name: keyof CopyCounts, title: string) => unknown, folder: string): string =>
    `${titles.map(([name, title]) => String(cellOf(name, title)).padStart(Math.max(title.length, 7))).join("  ")}  ${printable(folder)}\n`;
  return [
    line((_, title) => title, "Folder"),
    ...rows.map((row) => line((name) => row[name], row.folder)),
  ].join("");
}
