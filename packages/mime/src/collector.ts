import type { Codec } from "@postwire/channel";
import { Gatherer } from "./gatherer.ts";
import { type Message, messageOf, type Part, type ReadLeaf, type ReadText } from "./message.ts";
import type { Node } from "./structure/part-info.ts";
import type { TreeListener } from "./structure/part-tree.ts";
import { RawParts } from "./structure/raw-parts.ts";
import { transferDecoder } from "./structure/transfer-encodings.ts";
import type { Tally } from "./tally.ts";
import type { Warning } from "./warnings.ts";

/** Builds the tree of parts and holds their content. */
export class Collector implements TreeListener {
  readonly rawParts: RawParts | undefined;
  readonly leaves: ReadLeaf[] = [];
  readonly #tally: Tally;
  readonly #wrapper: string | undefined;
  #top: Node | undefined;
  #current!: { node: Node; decoder: Codec; content: Gatherer };

  /** `wrapper` is the path of the part that this message was unwrapped from, which its warnings then have. */
  constructor(tally: Tally, raw = false, wrapper?: string) {
    this.rawParts = raw ? new RawParts((bytes) => tally.hold(bytes.length)) : undefined;
    this.#tally = tally;
    this.#wrapper = wrapper;
  }

  multipart(node: Node): void {
    this.#tally.hold(node.headers.raw.length);
    this.#tally.parts++;
    const part = node.info as Part;
    part.children = [];
    this.rawParts?.part(part);
    if (node.parent) (node.parent.info as Part).children.push(part);
    else this.#top = node;
  }

  leaf(node: Node): void {
    this.multipart(node);
    this.#current = { node, decoder: transferDecoder(node), content: new Gatherer(this.#tally) };
  }

  content(bytes: Buffer): void {
    this.#current.content.add(this.#current.decoder.push(bytes));
  }

  leafEnd(): void {
    const { node, decoder, content: gatherer } = this.#current;
    gatherer.add(decoder.end());
    const content = gatherer.join();
    (node.info as Part).content = content;
    this.leaves.push({ node, content });
  }

  warning(warning: Warning): void {
    this.#tally.warnings.push({ ...warning, path: this.#wrapper ?? warning.path });
  }

  message(leaves: ReadLeaf[] = this.leaves, read?: ReadText): Message {
    this.rawParts?.finish();
    return messageOf(this.#top as Node, leaves, this.#tally.warnings, read);
  }
}
