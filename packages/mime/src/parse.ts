import { asBuffer, checkOptions, is, type OptionTable, type Source } from "@postwire/channel";
import { Collector } from "./collector.ts";
import { Feeder } from "./input/feeder.ts";
import { LIMIT, LIMIT_OPTIONS, type Limits } from "./limits.ts";
import type { Message } from "./message.ts";
import { Splitter } from "./structure/splitter.ts";
import { Tally } from "./tally.ts";
import { withTextInPieces } from "./text-pieces.ts";

/** The options of {@link parse}. */
export interface ParseOptions extends Limits {
  /** The headers and decoded content that are held. Default 256 MiB; past it, `TOO_LARGE`. */
  maxBytes?: number | undefined;
  /** Give each part its `raw` bytes. The message is then held twice, and both count toward `maxBytes`. */
  raw?: boolean | undefined;
  /**
   * Open `winmail.dat`, opaque-signed S/MIME and uuencoded files, and give what they hold in `text`, `html` and
   * `attachments`. No signature is checked. Default false.
   */
  unwrap?: boolean | undefined;
  /** Keep only the start of a long body in `text` and `html`. {@link textPieces} gives all of it. Default false. */
  textInPieces?: boolean | undefined;
  /** Stops the reading, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

const OPTIONS: OptionTable<ParseOptions> = {
  ...LIMIT_OPTIONS,
  maxBytes: LIMIT,
  raw: is.unchecked,
  unwrap: is.boolean,
  textInPieces: is.boolean,
  signal: is.unchecked,
};

const NO_OPTIONS: ParseOptions = {};

/** The most that is decoded between two checks of `maxBytes`. */
const STEP_BYTES = 1024 * 1024;

/**
 * Reads a whole message, or a header alone. Damage gives `warnings`; it rejects only if the source
 * fails or a limit is passed, and then the source is closed.
 */
export async function parse(source: Source, options: ParseOptions = NO_OPTIONS): Promise<Message> {
  if (options !== NO_OPTIONS) checkOptions("parse", options, OPTIONS, { unknown: "warn" });
  const tally = new Tally(options);
  const collector = new Collector(tally, options.raw);
  const splitter = new Splitter(collector, options, collector.rawParts);
  const inMemory = typeof source === "string" || source instanceof Uint8Array;
  if (inMemory && source.length <= STEP_BYTES && !options.signal?.aborted) {
    splitter.push(asBuffer(source));
    splitter.end();
  } else {
    const feeder = new Feeder(source, splitter, STEP_BYTES, options.signal);
    try {
      while (await feeder.step());
    } finally {
      await feeder.close();
    }
  }
  let { leaves } = collector;
  if (options.unwrap) leaves = (await import("./unwrap/unwrap.ts")).unwrap(leaves, tally, options);
  return options.textInPieces
    ? withTextInPieces((read) => collector.message(leaves, read))
    : collector.message(leaves);
}
