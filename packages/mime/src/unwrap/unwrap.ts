import { Bytes } from "@postwire/channel";
import { Collector } from "../collector.ts";
import { typesByExtension } from "../dependencies.cjs";
import { oneLine } from "../header/encoded-words.ts";
import { HeaderBlock } from "../header/headers.ts";
import { type Limits, limitOf, pastLimit } from "../limits.ts";
import type { ReadLeaf } from "../message.ts";
import { describe, type Node, type PartInfo } from "../structure/part-info.ts";
import { Splitter } from "../structure/splitter.ts";
import type { Tally } from "../tally.ts";
import { textOf } from "../text/body-text.ts";
import { decodeText } from "../text/charsets.ts";
import { Damage } from "./cursor.ts";
import { signedContent } from "./signed-data.ts";
import { readTnef, type WrappedFile } from "./tnef.ts";
import { uuencodedFiles } from "./uuencoded.ts";

const TNEF = /^application\/(?:vnd\.)?ms-tnef$/;
const PKCS7 = /^application\/(?:x-)?pkcs7-mime$/;
const MIME_ENTITY = /^(?:[!-9;-~]+:.*\r?\n(?:[ \t].*\r?\n)*)*?content-type:/i;
const STEP_BYTES = 1024 * 1024;
const HEADER_REACH = 8 * 1024;
/** A longer text is not compared with another, and so may come twice. */
const MAX_COMPARED_BYTES = 256 * 1024;

/** The leaves of a message, with each wrapper replaced by what it holds. */
export function unwrap(leaves: ReadLeaf[], tally: Tally, limits: Limits): ReadLeaf[] {
  return new Unwrapper(tally, limits).openAll(leaves, 0);
}

class Unwrapper {
  readonly #tally: Tally;
  readonly #limits: Limits;
  /** The last text of each type. */
  readonly #texts = new Map<string, ReadLeaf>();

  constructor(tally: Tally, limits: Limits) {
    this.#tally = tally;
    this.#limits = limits;
  }

  /** `depth` counts the multiparts and wrappers around the message that has these leaves. */
  openAll(leaves: ReadLeaf[], depth: number): ReadLeaf[] {
    return leaves.flatMap((leaf) => {
      let own = depth;
      for (let { parent } = leaf.node; parent; parent = parent.parent) own++;
      this.#check("maxDepth", own);
      try {
        return this.#open(leaf, own + 1) ?? leaf;
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        leaf.node.warn("BAD_WRAPPER", error.message);
        return leaf;
      }
    });
  }

  #open(leaf: ReadLeaf, depth: number): ReadLeaf[] | undefined {
    const { contentType, filename = "", attachment } = leaf.node.info;
    if (!attachment) {
      this.#texts.set(contentType, leaf);
      return contentType === "text/plain" ? this.#openText(leaf, depth) : undefined;
    }
    // Gateways replace the type with a general one.
    if (TNEF.test(contentType) || /^winmail\.dat$/i.test(filename)) return this.#openTnef(leaf, depth);
    if (PKCS7.test(contentType) || /^smime\.p7m$/i.test(filename)) return this.#openSigned(leaf, depth);
    return undefined;
  }

  #openText({ node, content }: ReadLeaf, depth: number): ReadLeaf[] | undefined {
    const around: Buffer[] = [];
    const files: ReadLeaf[] = [];
    let from = 0;
    for (const file of uuencodedFiles(content)) {
      const filename = decodeText(file.name, node.info.parameters.charset).trim();
      if (!file.content) {
        node.warn("BAD_WRAPPER", filename);
        continue;
      }
      this.#addPart();
      files.push(this.#fileIn(node, { filename, content: file.content }));
      around.push(content.subarray(from, file.start));
      from = file.end;
    }
    if (files.length === 0) return undefined;
    const text = Bytes.concat([...around, content.subarray(from)]);
    this.#tally.hold(text.length);
    return [{ node, content: text }, ...this.openAll(files, depth)];
  }

  #openTnef(wrapper: ReadLeaf, depth: number): ReadLeaf[] | undefined {
    const { node, content } = wrapper;
    const { text, html, files, holdsMore } = readTnef(content, {
      forPart: () => this.#addPart(),
      forBytes: (length) => this.#tally.hold(length),
    });
    const bodies = Object.entries({ "text/plain": text, "text/html": html }).flatMap(([contentType, body]) =>
      body?.trim()
        ? this.#leafIn(node, Bytes.encode(body), { contentType, parameters: { charset: "utf-8" } })
        : [],
    );
    // One that holds neither may hold what is not read here, such as an appointment.
    if (bodies.length + files.length === 0) return undefined;
    // As a rule the text stands before the wrapper too, for those who cannot open it.
    const fresh = bodies.filter((body) => !repeats(body, this.#texts.get(body.node.info.contentType)));
    const opened = this.openAll([...fresh, ...files.map((file) => this.#fileIn(node, file))], depth);
    return holdsMore ? [...opened, wrapper] : opened;
  }

  #openSigned({ node, content }: ReadLeaf, depth: number): ReadLeaf[] | undefined {
    const signed = signedContent(content);
    if (!signed) return undefined;
    // A signed file, such as invoice.pdf.p7m, is not a message, and its reader needs the signature.
    const isMessage =
      /^(?:smime\.p7m)?$/i.test(node.info.filename ?? "") ||
      MIME_ENTITY.test(Bytes.decode(signed, "latin1", 0, HEADER_REACH));
    if (!isMessage) return undefined;
    node.warn("SIGNATURE_NOT_CHECKED");
    const collector = new Collector(this.#tally, false, node.info.path);
    const splitter = new Splitter(collector, this.#limits);
    for (let at = 0; at < signed.length; at += STEP_BYTES)
      splitter.push(signed.subarray(at, at + STEP_BYTES));
    splitter.end();
    this.#check("maxParts", this.#tally.parts);
    return this.openAll(collector.leaves, depth);
  }

  #fileIn(wrapper: Node, { filename, contentType, contentId, content }: WrappedFile): ReadLeaf {
    const leaf = this.#leafIn(wrapper, content, {
      contentType: mediaTypeOf(contentType, filename),
      attachment: true,
      inline: Boolean(contentId),
      ...(filename && { filename: oneLine(filename) }),
      ...(contentId && { contentId }),
    });
    leaf.node.disposition = "attachment";
    return leaf;
  }

  /** A leaf with no header of its own. Its warnings are the wrapper's. */
  #leafIn({ info, warn }: Node, content: Buffer, facts: Partial<PartInfo>): ReadLeaf {
    this.#tally.hold(content.length);
    const place = { path: info.path, parent: undefined, number: 1 };
    const node = describe(new HeaderBlock(Bytes.allocate(0), ""), place, warn);
    Object.assign(node.info, facts);
    return { node, content };
  }

  #addPart(): void {
    this.#check("maxParts", ++this.#tally.parts);
  }

  #check(name: keyof Limits, count: number): void {
    const limit = limitOf(this.#limits, name);
    if (count > limit) throw pastLimit(name, limit);
  }
}

/** Whether all the words of a text stand in an earlier one, in order. That may add to them, as it does a link's address. */
function repeats(text: ReadLeaf, earlier: ReadLeaf | undefined): boolean {
  if (!earlier || Math.max(text.content.length, earlier.content.length) > MAX_COMPARED_BYTES) return false;
  const words = wordsOf(text);
  let found = 0;
  for (const word of wordsOf(earlier)) if (word === words[found]) found++;
  return found === words.length;
}

/** Each sign counts as a word. */
function wordsOf({ node, content }: ReadLeaf): string[] {
  return textOf({ ...node, warn() {} }, content).match(/[\p{L}\p{N}]+|\S/gu) ?? [];
}

/** The type that the sender gave, or else that of the name's extension. */
function mediaTypeOf(given: string | undefined, filename = ""): string {
  const type = /^[\w.+-]+\/[\w.+-]+/.exec(given ?? "")?.[0].toLowerCase();
  if (type && type !== "application/octet-stream") return type;
  const extension = /\.(\w+)$/.exec(filename)?.[1]?.toLowerCase() ?? "";
  const types = typesByExtension();
  return (Object.hasOwn(types, extension) && [types[extension]].flat()[0]) || "application/octet-stream";
}
