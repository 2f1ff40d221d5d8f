import { reasonOf, takeTurns } from "@postwire/channel";
import type { LogRecord } from "./format.ts";
import { LEVELS, type Level } from "./levels.ts";
import type { LogSettings } from "./log-options.ts";
import type { Line, Sink } from "./sinks.ts";

const FULL_BYTES = 256 * 1024;
/** Roughly what a line takes in memory besides its text. */
const LINE_OVERHEAD_BYTES = 100;

/** One destination: its filter, and the lines that wait for its sink. */
export class Log {
  readonly name: string;
  readonly #settings: LogSettings;
  readonly #sink: Sink;
  #level: Level;
  #waiting: Line[] = [];
  #waitingBytes = 0;
  #lostLines = 0;
  readonly #inTurn = takeTurns();

  constructor(settings: LogSettings, sink: Sink) {
    this.name = settings.name;
    this.#settings = settings;
    this.#sink = sink;
    this.#level = settings.level;
  }

  get level(): Level {
    return this.#level;
  }

  /** Without a level, the configured one holds again. */
  setLevel(level: Level | undefined): void {
    this.#level = level ?? this.#settings.level;
  }

  /** While too much waits, a promise for when it has been written. */
  get backlog(): Promise<void> | undefined {
    return this.#waitingBytes > FULL_BYTES ? this.#inTurn(() => {}) : undefined;
  }

  write(record: LogRecord): void {
    const { takesService, takesChannel, format } = this.#settings;
    if (LEVELS.indexOf(record.level) > LEVELS.indexOf(this.#level)) return;
    if (!takesService(record.service) || !takesChannel(record.channel)) return;
    if (this.#waiting.length === 0) void this.#inTurn(() => this.#flush());
    for (const text of format(record)) {
      this.#waiting.push({ record, text });
      this.#waitingBytes += text.length + LINE_OVERHEAD_BYTES;
    }
  }

  reopen(): Promise<void> {
    return this.#inTurn(async () => this.#sink.reopen?.());
  }

  close(): Promise<void> {
    return this.#inTurn(async () => this.#sink.close?.());
  }

  async #flush(): Promise<void> {
    const lines = this.#waiting.splice(0);
    this.#waitingBytes = 0;
    try {
      await this.#sink.write(lines);
      if (this.#lostLines > 0) this.#complain(`works again. Up to ${this.#lostLines} lines were lost.`);
      this.#lostLines = 0;
    } catch (error) {
      if (this.#lostLines === 0) this.#complain(`is losing lines: ${reasonOf(error)}`);
      this.#lostLines += lines.length;
    }
  }

  #complain(text: string): void {
    process.stderr.write(`postwire: The log ${this.name} ${text}\n`);
  }
}
