import { type InChannel, takeTurns } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import type { CallOptions, HttpResponse } from "@postwire/http";
import { type FailureCode, hasCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { percentDecode } from "../../paths/name-bytes.ts";
import { childOf as below, draftBeside, lastNameOf, parentOf } from "../../paths/path.ts";
import type { Entry, FileInfo, FileType } from "../../tree.ts";
import { OBJECTS } from "../abilities.ts";
import type { NewFile } from "../store.ts";
import { codeOfStatus, dateOf, uploadOf } from "./client.ts";
import { PlainStore } from "./plain.ts";
import type { Site } from "./site.ts";
import { childOf, childrenOf, type Element, recordsOf } from "./xml.ts";

const PROPFIND =
  '<?xml version="1.0" encoding="utf-8"?>' +
  '<propfind xmlns="DAV:"><prop><resourcetype/><getcontentlength/><getlastmodified/></prop></propfind>';
const NO_PARENT = { 409: "FILES_NOT_FOUND" } as const;

/** WebDAV (RFC 4918). */
export class WebDavStore extends PlainStore {
  override readonly concurrency = 128;
  /** Apache publishes a PUT only when it is whole, and writes ranges. Neither can be expected of another server. */
  readonly #isApache: boolean;
  /** Apache looks whether a name is free and then renames, so two moves at the same instant could both win. */
  readonly #inTurn = takeTurns();

  constructor(site: Site, options: TreeOptions, isApache: boolean) {
    super(site, options, isApache ? [...OBJECTS, "offset"] : OBJECTS);
    this.#isApache = isApache;
  }

  override async stat(path: string): Promise<FileInfo | undefined> {
    const response = await this.#propfind(path, 0);
    // Apache answers 400 for a path that leads through a file.
    if ([400, 404, 405, 409, 410].includes(response.status)) return undefined;
    for await (const [member] of this.#members(response, path)) if (member) return infoOf(member);
    throw this.failure("FILES_PROTOCOL", path, "PROPFIND describes nothing");
  }

  override async *list(path: string): AsyncIterable<Entry[]> {
    const prefix = below(path, "");
    for await (const members of this.#members(await this.#propfind(prefix, 1), path)) {
      yield members.flatMap((member) => {
        const href = hrefOf(member);
        const full = href.startsWith("/") ? href : prefix + href;
        if (full === path || full === prefix) return [];
        if (!full.startsWith(prefix))
          throw this.failure("FILES_BAD_NAME", path, `its listing holds ${JSON.stringify(href)}`);
        return { name: full.slice(prefix.length).replace(/\/$/, ""), ...infoOf(member) };
      });
    }
  }

  #propfind(path: string, depth: number): Promise<HttpResponse> {
    return this.site.request("PROPFIND", path, {
      headers: { depth, "content-type": "application/xml; charset=utf-8" },
      body: PROPFIND,
      isIdempotent: true,
      storage: depth === 0 ? "memory" : "stream",
    });
  }

  /** The members of a 207. One that reports a failure fails them all. */
  async *#members(response: HttpResponse, path: string): AsyncGenerator<Element[]> {
    if (response.status !== 207) throw await this.site.refusal(response, path);
    for await (const records of recordsOf(response.body, this.name + path, "multistatus")) {
      const members = records.filter(({ name, namespace }) => name === "response" && namespace === "DAV:");
      for (const member of members) {
        const statuses = [member, ...childrenOf(member, "propstat")].flatMap((part) => statusOf(part) ?? []);
        // A property that a file lacks is reported as 404, beside those that it has.
        const failed = statuses.find(
          (status) => status >= 300 && (status !== 404 || statusOf(member) === 404),
        );
        if (failed) throw this.failure(codeOfStatus(failed), path, `${failed} for ${hrefOf(member)}`);
      }
      yield members;
    }
  }

  override async write(path: string, source: InChannel, { size, exclusive }: NewFile): Promise<void> {
    const upload = await uploadOf(source, size);
    if (this.#isApache && !exclusive) return this.#change("PUT", path, upload, NO_PARENT);
    await this.#publish(path, exclusive, (draft) => this.#change("PUT", draft, upload, NO_PARENT, path));
  }

  override async copy(from: string, to: string): Promise<boolean> {
    await this.#publish(to, false, (draft) => this.#relocate("COPY", from, draft, false));
    return true;
  }

  async #publish(
    path: string,
    exclusive: boolean | undefined,
    fill: (draft: string) => Promise<void>,
  ): Promise<void> {
    const draft = draftBeside(path);
    try {
      await fill(draft);
      // Sent twice, this finds no draft and changes nothing, so it may be pipelined.
      const move = (): Promise<void> =>
        this.#relocate("MOVE", draft, path, !exclusive, { isIdempotent: true });
      await (exclusive ? this.#inTurn(move, path) : move());
    } catch (error) {
      if (!hasCode(error, "TIMEOUT")) await this.removeFile(draft).catch(() => {});
      throw error;
    }
  }

  override patch(path: string, source: InChannel, offset: number): Promise<void> {
    return Spool.borrow(async (spool) => {
      await spool.fill(source);
      if (spool.size === 0) return;
      const headers = {
        "content-length": spool.size,
        "content-range": `bytes ${offset}-${offset + spool.size - 1}/*`,
      };
      await this.#change("PUT", path, { headers, body: () => spool.open() });
    });
  }

  override async rename(from: string, to: string, type: FileType): Promise<boolean> {
    const slash = type === "directory" ? "/" : "";
    await this.#relocate("MOVE", from + slash, to + slash, true, { isIdempotent: false });
    return true;
  }

  #relocate(
    method: "COPY" | "MOVE",
    from: string,
    to: string,
    overwrite: boolean,
    options?: CallOptions,
  ): Promise<void> {
    const headers = { destination: this.site.urlOf(to), overwrite: overwrite ? "T" : "F" };
    return this.#change(method, from, { ...options, headers }, NO_PARENT, to);
  }

  override mkdir(path: string): Promise<void> {
    return this.#change("MKCOL", `${path}/`, {}, { ...NO_PARENT, 405: "FILES_EXISTS" });
  }

  override removeFile(path: string): Promise<void> {
    return this.#change("DELETE", path);
  }

  /** Apache follows links. Its listings leave them out, which gives them away. */
  override async checkIsNoLink(directory: string): Promise<void> {
    if (!this.#isApache) return;
    for await (const page of this.list(parentOf(directory)))
      if (page.some(({ name }) => name === lastNameOf(directory))) return;
    throw this.failure("FILES_UNSUPPORTED", directory, "it is a link on the server");
  }

  override async removeAll(directory: string): Promise<boolean> {
    await this.checkIsNoLink(directory);
    await this.removeDirectory(directory);
    return true;
  }

  override removeDirectory(path: string): Promise<void> {
    return this.#change("DELETE", `${path}/`);
  }

  async #change(
    method: string,
    path: string,
    options?: CallOptions,
    codes?: Record<number, FailureCode>,
    subject = path,
  ): Promise<void> {
    const response = await this.site.once(method, path, options);
    if (!response.ok) throw await this.site.refusal(response, subject, codes);
    if (response.status === 207) for await (const _ of this.#members(response, subject));
  }
}

/** The path of a member. It is not resolved as a URL, which would hide a `..`. */
function hrefOf(member: Element): string {
  return percentDecode((childOf(member, "href")?.text.trim() ?? "").replace(/^https?:\/\/[^/]*/i, ""));
}

function statusOf(parent: Element): number | undefined {
  return Number(/ (\d{3})\b/.exec(childOf(parent, "status")?.text ?? "")?.[1]) || undefined;
}

function infoOf(member: Element): FileInfo {
  const found = childrenOf(member, "propstat").filter((part) => statusOf(part) !== 404);
  const property = (name: string): Element | undefined =>
    found.flatMap((part) => childrenOf(childOf(part, "prop"), name))[0];
  const modified = dateOf(property("getlastmodified")?.text);
  if (childOf(property("resourcetype"), "collection")) return { type: "directory", size: 0, modified };
  const length = property("getcontentlength")?.text.trim() ?? "";
  return { type: "file", size: /^\d+$/.test(length) ? Number(length) : -1, modified };
}
