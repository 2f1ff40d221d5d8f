import type { TreeOptions } from "../../options.ts";
import { parentOf } from "../../paths/path.ts";
import type { Store } from "../store.ts";
import { PlainStore } from "./plain.ts";
import { Site } from "./site.ts";
import { type Dialect, WebDavStore } from "./webdav.ts";
import { loadParser } from "./xml.ts";

/** What Apache's mod_dav_fs adds to the DAV header. */
const APACHE = "apache.org/dav/propset/fs";
/** ownCloud and Nextcloud serve WebDAV below this name. They and rclone take a file's time in a header. */
const OWNCLOUD = "/remote.php/";

/** A web server's root, which finds out where the server speaks WebDAV. */
class WebRoot extends PlainStore {
  readonly #options: TreeOptions;
  /** The store for each top-level directory. A server is assumed to behave the same throughout one. */
  readonly #areas = new Map<string, Promise<Store>>();
  /** Areas with the same DAV header share a store, so that a file can be renamed from one to another. */
  readonly #dialects = new Map<string, Store>();

  constructor(site: Site, options: TreeOptions) {
    super(site, options);
    this.#options = options;
  }

  override at(path: string, isDirectory?: boolean): Promise<Store> {
    if (isDirectory) this.site.expectCollection(path);
    const area = path.split("/")[1] ?? "";
    const store = this.#areas.get(area) ?? this.#ask(path);
    this.#areas.set(area, store);
    store.catch(() => this.#areas.delete(area));
    return store;
  }

  async #ask(path: string): Promise<Store> {
    const [response] = await Promise.all([this.site.request("OPTIONS", path), loadParser()]);
    const { status, headers } = response;
    if (status === 401 || status === 407 || status === 429 || status > 501)
      throw await this.site.refusal(response, path);
    const classes = headers.getAll("dav").join();
    if (!classes)
      return (status === 404 || status === 400) && path !== "/" ? this.#ask(parentOf(path)) : this;
    const dialect: Dialect = {
      isApache: classes.includes(APACHE),
      keepsTimes: `${path}/`.includes(OWNCLOUD) || headers.get("server")?.startsWith("rclone/") === true,
    };
    const key = `${classes} ${dialect.keepsTimes}`;
    const store = this.#dialects.get(key) ?? new WebDavStore(this.site, this.#options, dialect);
    this.#dialects.set(key, store);
    return store;
  }
}

export function openWeb(url: URL, options: TreeOptions): Store {
  return new WebRoot(new Site(url, options), options);
}
