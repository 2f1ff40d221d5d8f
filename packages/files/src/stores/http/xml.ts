import { InChannel } from "@postwire/channel";
import { failure } from "../../errors.ts";

const MAX_RECORD_CHARACTERS = 4 * 1024 * 1024;

/** Called early, it loads while the first request is on its way. */
export function loadParser(): Promise<typeof import("saxes")> {
  return import("saxes");
}

export interface Element {
  /** Without its prefix. */
  name: string;
  namespace: string;
  text: string;
  children: Element[];
}

export function childrenOf(parent: Element | undefined, name: string): Element[] {
  return (
    parent?.children.filter((child) => child.name === name && child.namespace === parent.namespace) ?? []
  );
}

/** The first child of this name in its parent's namespace. */
export function childOf(parent: Element | undefined, name: string): Element | undefined {
  return parent?.children.find((child) => child.name === name && child.namespace === parent.namespace);
}

/**
 * Yields the children of a document's root as they arrive, so that a long listing is never held as a whole.
 * A document that is cut short fails, and so does one whose root's name `acceptsRoot` refuses. `where` is for messages.
 */
export async function* recordsOf(
  body: InChannel,
  where: string,
  acceptsRoot: (name: string) => boolean,
): AsyncGenerator<Element[]> {
  const parser = new (await loadParser()).SaxesParser({ xmlns: true, position: false });
  const open: Element[] = [];
  const records: Element[] = [];
  const addText = (text: string): void => {
    if (open.length > 1) (open.at(-1) as Element).text += text;
  };
  parser.on("error", (error) => {
    throw failure("FILES_PROTOCOL", where, `bad XML: ${error.message}`);
  });
  parser.on("opentag", ({ local, uri }) => {
    if (open.length === 0 && !acceptsRoot(local))
      throw failure("FILES_PROTOCOL", where, `XML with the root ${local}`);
    open.push({ name: local, namespace: uri, text: "", children: [] });
  });
  parser.on("text", addText);
  parser.on("cdata", addText);
  parser.on("closetag", () => {
    const element = open.pop() as Element;
    if (open.length > 0) (open.length === 1 ? records : (open.at(-1) as Element).children).push(element);
  });
  const decoder = new TextDecoder();
  let sinceRecord = 0;
  for await (const chunk of body) {
    parser.write(decoder.decode(chunk, { stream: true }));
    sinceRecord = records.length > 0 ? 0 : sinceRecord + chunk.length;
    if (sinceRecord > MAX_RECORD_CHARACTERS)
      throw failure("FILES_PROTOCOL", where, "an XML element without end");
    if (records.length > 0) yield records.splice(0);
  }
  parser.close();
}

/** A short document's root. */
export async function documentOf(text: string, where: string): Promise<Element> {
  const pages: Element[][] = [];
  let name = "";
  const noteRoot = (root: string): boolean => {
    name = root;
    return true;
  };
  for await (const records of recordsOf(InChannel.from(text), where, noteRoot)) pages.push(records);
  const children = pages.flat();
  return { name, namespace: children[0]?.namespace ?? "", text: "", children };
}
