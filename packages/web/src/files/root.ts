import {
  closeSync,
  constants,
  existsSync,
  fstatSync,
  openSync,
  readlinkSync,
  realpathSync,
  type Stats,
  statSync,
} from "node:fs";
import { join, resolve, sep } from "node:path";
import { invalidArgument, PostwireError, reasonOf } from "@postwire/channel";
import { errnoOf } from "@postwire/disk";
import { RequestError } from "@postwire/fastcgi";

/** What a root gives out besides its plain files. */
export interface RootOptions {
  hidden?: boolean | undefined;
  followLinks?: boolean | undefined;
}

/** Whether a file may be served, given its real path under the root. After a link or an index page, that is not the URL's. */
export type Permit = (real: readonly string[]) => boolean;

/** A file or a folder that may be served. */
export interface Found {
  path: string;
  stats: Stats;
}

const ABSENT = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "ENXIO", "EOPNOTSUPP", "EINVAL"]);
/** On Windows these would name a drive, a stream of the file, or the same file by another spelling. */
const NOT_A_NAME = process.platform === "win32" ? /[/\\:]|[. ]$/ : /\//;
/** A named pipe must not block the opening. */
const OPEN_FLAGS = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0) | (constants.O_NOCTTY ?? 0);

/** The folder, or single file, that is served. Nothing outside it, and nothing hidden in it, is ever found. */
export class Root {
  readonly path: string;
  readonly isFile: boolean;
  readonly #options: RootOptions;
  readonly #hasProc = process.platform === "linux" && existsSync("/proc/self/fd");
  #real: string;

  constructor(path: string, options: RootOptions) {
    if (typeof path !== "string" || path === "") throw invalidArgument("root must be a path.");
    this.path = resolve(path);
    this.#options = options;
    try {
      this.#real = realpathSync.native(this.path);
      this.isFile = !statSync(this.path).isDirectory();
    } catch (cause) {
      throw new PostwireError("NO_INPUT", `Cannot serve ${path}: ${reasonOf(cause)}.`, {
        kind: "missing-input",
        cause,
      });
    }
  }

  /** Looks at a file or a folder without opening it. */
  find(segments: readonly string[], permit: Permit): Found | undefined {
    return this.#attempt(segments, (path) => {
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats && this.#admits(segments, realpathSync.native(path), permit) ? { path, stats } : undefined;
    });
  }

  /** Opens a file. What is checked is the open file itself, so a link that is swapped in meanwhile gains nothing. */
  open(segments: readonly string[], permit: Permit): (Found & { descriptor: number }) | undefined {
    return this.#attempt(segments, (path) => {
      const descriptor = openSync(path, OPEN_FLAGS);
      let admitted = false;
      try {
        const stats = fstatSync(descriptor);
        const real = stats.isFile() ? this.#realPathOf(descriptor, path, stats) : undefined;
        admitted = real !== undefined && this.#admits(segments, real, permit);
        return admitted ? { path, stats, descriptor } : undefined;
      } finally {
        if (!admitted) closeSync(descriptor);
      }
    });
  }

  #attempt<T>(segments: readonly string[], use: (path: string) => T | undefined): T | undefined {
    if (this.#hides(segments) || segments.some((name) => NOT_A_NAME.test(name) || name === ".."))
      return undefined;
    try {
      return use(join(this.path, ...segments));
    } catch (error) {
      const code = errnoOf(error) ?? "";
      if (ABSENT.has(code) || code === "EISDIR") return undefined;
      throw code === "EACCES" || code === "EPERM" ? new RequestError(403, "Forbidden") : error;
    }
  }

  #realPathOf(descriptor: number, path: string, stats: Stats): string | undefined {
    if (this.#hasProc) {
      const real = readlinkSync(`/proc/self/fd/${descriptor}`);
      // Linux marks a file that was replaced after it was opened.
      return real.endsWith(" (deleted)") && !path.endsWith(" (deleted)") ? real.slice(0, -10) : real;
    }
    const real = realpathSync.native(path);
    const { dev, ino } = statSync(real);
    return dev === stats.dev && ino === stats.ino ? real : undefined;
  }

  #admits(asked: readonly string[], real: string, permit: Permit): boolean {
    let inside = this.#segmentsOf(real);
    if (!inside) {
      // The root may itself be a link, which a deployment has pointed at a new release.
      this.#real = realpathSync.native(this.path);
      inside = this.#segmentsOf(real);
    }
    if (!inside) return this.#options.followLinks === true && permit(asked);
    return (this.#options.followLinks === true || !this.#hides(inside)) && permit(inside);
  }

  #segmentsOf(real: string): string[] | undefined {
    if (real === this.#real) return [];
    const prefix = this.#real.endsWith(sep) ? this.#real : this.#real + sep;
    return real.startsWith(prefix) ? real.slice(prefix.length).split(sep) : undefined;
  }

  #hides(segments: readonly string[]): boolean {
    return !this.#options.hidden && segments.some((name) => name.startsWith(".") && name !== ".well-known");
  }
}
