import { showStatus } from "./terminal.ts";

const BAR_WIDTH = 24;
const REDRAW_MS = 100;

/** One line of progress on standard error. It shows on a terminal only, and has no colour. */
export class ProgressBar {
  readonly #shown: boolean;
  #drawnAt = Number.NEGATIVE_INFINITY;

  constructor(wanted = true) {
    this.#shown = wanted && process.stderr.isTTY === true && process.env.TERM !== "dumb";
  }

  /** `fraction` is from 0 to 1, or `undefined` where the total is unknown. */
  update(fraction: number | undefined, label: string): void {
    if (!this.#shown || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    const filled = Math.round(Math.min(Math.max(fraction || 0, 0), 1) * BAR_WIDTH);
    const bar = fraction === undefined ? "" : `[${"#".repeat(filled).padEnd(BAR_WIDTH, "-")}] `;
    showStatus(`${bar}${label}`.slice(0, (process.stderr.columns || 80) - 1));
  }

  clear(): void {
    showStatus("");
  }
}
