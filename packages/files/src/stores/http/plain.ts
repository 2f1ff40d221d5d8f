import type { InChannel } from "@postwire/channel";
import type { TreeOptions } from "../../options.ts";
import { childOf, lastNameOf, parentOf } from "../../paths/path.ts";
import { inParallel } from "../../transfer/in-parallel.ts";
import type { Ability, Entry, FileInfo } from "../../tree.ts";
import { READ_ONLY } from "../abilities.ts";
import { DIRECTORY, type Span, Store } from "../store.ts";
import { dateOf, download } from "./client.ts";
import type { Site } from "./site.ts";

const LINK = /<a\s[^<>]*?\bhref\s*=\s*(?:"([^"]*)"|'([^']*)')/gi;
const ENTITIES: Record<string, string> = {
  amp: "&",
  lt: "<",
  gt: ">",
  quot: '"',
  apos: "'",
  "#39": "'",
  "#x27": "'",
};

/** A web server without WebDAV. It is read-only, and a directory's members are the links of its index page. */
export class PlainStore extends Store {
  override readonly setsTimes = false;
  protected readonly site: Site;

  constructor(site: Site, options: TreeOptions, abilities: readonly Ability[] = READ_ONLY) {
    super(site.origin, abilities, options);
    this.site = site;
  }

  async stat(path: string): Promise<FileInfo | undefined> {
    if (path === "/") return DIRECTORY;
    let response = await this.site.once("HEAD", path);
    if (this.site.wantsSlash(response, path)) return DIRECTORY;
    if (response.status >= 300 && response.status < 400)
      response = await this.site.once("HEAD", path, { redirect: "idempotent" });
    const { ok, status, headers } = response;
    if (status === 404 || status === 410) return undefined;
    if (!ok) throw await this.site.refusal(response, path);
    return {
      type: "file",
      size: Number(headers.get("content-length") ?? -1),
      modified: dateOf(headers.get("last-modified")),
    };
  }

  async *list(path: string): AsyncIterable<Entry[]> {
    const base = childOf(path, "");
    const response = await this.site.once("GET", base);
    if (!response.ok) throw await this.site.refusal(response, path);
    const members = new Set<string>();
    for (const [, double, single] of (await response.text()).matchAll(LINK)) {
      const href = (double ?? single ?? "").replace(/&(#?\w+);/g, (entity, name) => ENTITIES[name] ?? entity);
      const elsewhere = /^(?:[a-z][\w+.-]*:|\/\/)/i.test(href) && !href.startsWith(`${this.site.origin}/`);
      const member = this.site.pathOf(href, base);
      if (!elsewhere && member !== path && parentOf(member) === path) members.add(member);
    }
    const infos = await inParallel([...members], this.concurrency, (member) => this.stat(member));
    yield [...members].flatMap((member, at) => (infos[at] ? { name: lastNameOf(member), ...infos[at] } : []));
  }

  read(path: string, span: Span): Promise<InChannel> {
    return download(span, async (options) => {
      const response = await this.site.once("GET", path, { ...options, redirect: "idempotent" });
      if (response.ok || response.status === 416) return response;
      throw await this.site.refusal(response, path);
    });
  }

  close(): Promise<void> {
    return this.site.close();
  }
}
