import { backoff, type InChannel, pause, restate, takeTurns } from "@postwire/channel";
import { Spool } from "@postwire/disk";
import type { CallOptions, HttpResponse } from "@postwire/http";
import { type FailureCode, hasCode } from "../../errors.ts";
import type { TreeOptions } from "../../options.ts";
import { draftBeside } from "../../paths/drafts.ts";
import { percentDecode } from "../../paths/name-bytes.ts";
import { childOf as below, lastNameOf, parentOf } from "../../paths/path.ts";
import { listAll } from "../../transfer/directories.ts";
import type { Entry, FileInfo, FileType } from "../../tree.ts";
import { OBJECTS } from "../abilities.ts";
import { guarded } from "../guard.ts";
import type { Item, NewFile } from "../store.ts";
import { checkArrived, codeOfStatus, dateOf, uploadOf } from "./client.ts";
import { PlainStore } from "./plain.ts";
import type { Site } from "./site.ts";
import { childOf, childrenOf, type Element, recordsOf } from "./xml.ts";

const PROPFIND =
  '<?xml version="1.0" encoding="utf-8"?>' +
  '<propfind xmlns="DAV:"><prop><resourcetype/><getcontentlength/><getlastmodified/></prop></propfind>';
const NO_PARENT = { 409: "FILES_NOT_FOUND" } as const;
const LOCKED_RETRIES = 6;

/** What a server does that cannot be expected of every one. */
export interface Dialect {
  /** Apache publishes a PUT only when it is whole, writes ranges, and hides links. */
  isApache: boolean;
  /** Whether it heeds `X-OC-Mtime`. */
  keepsTimes: boolean;
}

/** WebDAV (RFC 4918). */
export class WebDavStore extends PlainStore {
  override readonly concurrency = 128;
  readonly #dialect: Dialect;
  /** Exclusive writes of one name wait for each other here, and so only for other processes at the guard. */
  readonly #inTurn = takeTurns();
  #listsDotNames: Promise<boolean> | undefined;

  constructor(site: Site, options: TreeOptions, dialect: Dialect) {
    super(site, options, dialect.isApache ? [...OBJECTS, "offset"] : OBJECTS);
    this.#dialect = dialect;
  }

  override get clockAhead(): number {
    return this.site.clockAhead;
  }

  override async stat(path: string): Promise<FileInfo | undefined> {
    const member = await this.#describe(path);
    return member && infoOf(member);
  }

  async #describe(path: string): Promise<Element | undefined> {
    const response = await this.#propfind(path, 0);
    // Apache answers 400 for a path that leads through a file.
    if ([400, 404, 405, 409, 410].includes(response.status)) return undefined;
    for await (const [member] of this.#members(response, path)) if (member) return member;
    throw this.failure("FILES_PROTOCOL", path, "PROPFIND describes nothing");
  }

  override async *list(path: string): AsyncIterable<Entry[]> {
    const prefix = below(path, "");
    /** Without a slash at its end. */
    const pathOf = (member: Element): string => {
      const href = hrefOf(member);
      return (href.startsWith("/") ? href : prefix + href).replace(/\/$/, "");
    };
    const found: [href: string, info: FileInfo][] = [];
    for await (const members of this.#members(await this.#propfind(prefix, 1), path)) {
      for (const member of members) found.push([pathOf(member), infoOf(member)]);
      this.checkEntryCount(path, found.length - 1);
    }
    // Behind a proxy that strips or adds a prefix, the server has another path for the collection, and is asked for it.
    // That path cannot be read off the listing, which may lack the collection itself.
    let own = prefix.slice(0, -1);
    const isWithinOwn = ([href]: [string, FileInfo]): boolean => href === own || href.startsWith(`${own}/`);
    if (!found.some(([href]) => href === own) || !found.every(isWithinOwn)) {
      const itself = await this.#describe(prefix);
      if (itself) own = pathOf(itself);
    }
    const outside = found.find((member) => !isWithinOwn(member));
    if (outside)
      throw this.failure("FILES_BAD_NAME", path, `its listing holds ${JSON.stringify(outside[0])}`);
    yield found.flatMap(([href, info]) =>
      href === own ? [] : { name: href.slice(own.length + 1), ...info },
    );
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
    for await (const records of recordsOf(
      response.body,
      this.name + path,
      (root) => root === "multistatus",
    )) {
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

  override async write(
    path: string,
    source: InChannel,
    { size, exclusive, modified }: NewFile,
  ): Promise<void> {
    const upload = await uploadOf(source, size);
    if (modified && this.#dialect.keepsTimes)
      upload.options.headers["x-oc-mtime"] = Math.floor(modified.getTime() / 1000);
    if (this.#dialect.isApache && !exclusive && !upload.sent)
      return this.#change("PUT", path, upload.options, NO_PARENT);
    await this.#publish(path, exclusive, async (draft) => {
      await this.#change("PUT", draft, upload.options, NO_PARENT, path);
      await checkArrived(this, path, draft, upload);
    });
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
      await (exclusive ? this.#inTurn(() => guarded(this, path, () => onceUnlocked(move)), path) : move());
    } catch (error) {
      if (!hasCode(error, "TIMEOUT")) await onceUnlocked(() => this.removeFile(draft)).catch(() => {});
      throw error;
    }
  }

  override async keptTime({ info }: Item): Promise<Date | undefined> {
    return this.#dialect.keepsTimes ? info.modified : undefined;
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
    if (this.#dialect.isApache && !(await this.#isListed(directory)))
      throw this.failure("FILES_UNSUPPORTED", directory, "it is a link on the server");
  }

  /**
   * DELETE takes a collection with all that is in it, and some servers, such as nginx, list no name that starts with
   * a dot. A draft has such a name, so one shows that. Apache hides only what it also refuses to remove.
   */
  override async checkHidesNothing(directory: string): Promise<void> {
    if (this.#dialect.isApache) return;
    this.#listsDotNames ??= this.#listsDraft(draftBeside(directory)).catch((error) => {
      this.#listsDotNames = undefined;
      throw error;
    });
    if (await this.#listsDotNames) return;
    const detail = "the server hides names that start with a dot, and would remove them with the directory";
    throw restate(this.failure("FILES_UNSUPPORTED", directory, detail), {
      advice: "If they may go, remove it with rm -r, or the option recursive.",
    });
  }

  async #listsDraft(draft: string): Promise<boolean> {
    await this.mkdir(draft);
    return this.#isListed(draft).finally(() => this.removeDirectory(draft));
  }

  async #isListed(path: string): Promise<boolean> {
    return (await listAll(this, parentOf(path))).some(({ name }) => name === lastNameOf(path));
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

/** rclone locks a name during a rival's move, and a draft until it has noticed that the upload was cut. */
async function onceUnlocked(change: () => Promise<void>): Promise<void> {
  for (let retries = 0; ; retries++) {
    try {
      return await change();
    } catch (error) {
      if (retries === LOCKED_RETRIES || !hasCode(error, "FILES_BUSY")) throw error;
      await pause(backoff(retries, 20, 1000));
    }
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
  const found = childrenOf(member, "propstat")
    .filter((part) => statusOf(part) !== 404)
    .map((part) => childOf(part, "prop"));
  const property = (name: string): Element | undefined =>
    childOf(
      found.find((prop) => childOf(prop, name)),
      name,
    );
  const modified = dateOf(property("getlastmodified")?.text);
  if (childOf(property("resourcetype"), "collection")) return { type: "directory", size: 0, modified };
  const length = property("getcontentlength")?.text.trim() ?? "";
  return { type: "file", size: /^\d+$/.test(length) ? Number(length) : -1, modified };
}
