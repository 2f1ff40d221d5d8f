import { checkOptions, type InChannel, is, type OptionTable, type Source } from "@postwire/channel";
import { type Emit, sections } from "./input/sections.ts";
import { LIMIT_OPTIONS, type Limits } from "./limits.ts";
import type { Node, PartInfo } from "./structure/part-info.ts";
import { Splitter } from "./structure/splitter.ts";
import { transferDecoder } from "./structure/transfer-encodings.ts";
import type { Warning } from "./warnings.ts";

/** The options of {@link parts}. */
export interface PartsOptions extends Limits {
  /** Hears of damage as it is found. */
  onWarning?: ((warning: Warning) => void) | undefined;
  /** Stops the reading, with `ABORTED`. */
  signal?: AbortSignal | undefined;
}

/** A part that holds content, as {@link parts} yields it. */
export interface Leaf extends PartInfo {
  /** With its transfer encoding undone. Asking for the next leaf skips what is left, and closes this. */
  body: InChannel;
}

const OPTIONS: OptionTable<PartsOptions> = {
  ...LIMIT_OPTIONS,
  onWarning: is.unchecked,
  signal: is.unchecked,
};

/**
 * Yields the leaves of a message in order, in constant memory: the source is read only as fast as
 * their bodies are. Leaving the loop closes the source.
 */
export function parts(source: Source, options: PartsOptions = {}): AsyncGenerator<Leaf, void, undefined> {
  const makeSplitter = (emit: Emit<Node>): Splitter => {
    checkOptions("parts", options, OPTIONS, { unknown: "warn" });
    const warning = (found: Warning): void => options.onWarning?.(found);
    return new Splitter(
      { multipart() {}, leaf: emit, content: emit, leafEnd: () => emit(null), warning },
      options,
    );
  };
  return sections(source, options.signal, makeSplitter, (node, encoded) => ({
    ...node.info,
    body: encoded.through(transferDecoder(node)),
  }));
}
