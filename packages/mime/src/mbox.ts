import { checkOptions, type InChannel, is, type OptionTable, type Source } from "@postwire/channel";
import { type Emit, sections } from "./input/sections.ts";
import { type Envelope, MboxSplitter } from "./structure/mbox-splitter.ts";

/** The options of {@link readMbox}. */
export interface MboxOptions {
  /** Stops the reading, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** One message of an mbox. */
export interface MboxMessage {
  /** Its place in the mbox, from 1. */
  number: number;
  /** The envelope sender of its From line, which may be empty. Absent only if the source is no mbox. */
  sender?: string;
  /** When it was delivered, by its From line. With no zone there, the time is taken as UTC. */
  date?: Date;
  /** The message, for `parse` or `parts`. Asking for the next one skips what is left, and closes this. */
  body: InChannel;
}

const OPTIONS: OptionTable<MboxOptions> = { signal: is.unchecked };

/**
 * Yields the messages of an mbox in order, in constant memory, with the quoting of mboxrd undone. A source that
 * does not start with a From line is one message, as it is. Leaving the loop closes the source.
 */
export function readMbox(
  source: Source,
  options: MboxOptions = {},
): AsyncGenerator<MboxMessage, void, undefined> {
  checkOptions("readMbox", options, OPTIONS);
  let count = 0;
  const makeSplitter = (emit: Emit<Envelope>): MboxSplitter => new MboxSplitter(emit);
  return sections(source, options.signal, makeSplitter, ({ sender, date }, body) => {
    const message: MboxMessage = { number: ++count, body };
    if (sender !== undefined) message.sender = sender;
    if (date) message.date = date;
    return message;
  });
}
