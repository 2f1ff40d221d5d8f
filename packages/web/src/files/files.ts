import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import type { Handler, PlainRequest } from "@postwire/fastcgi";
import { lazyResponder } from "../lazy.ts";
import { textsOf } from "../options.ts";
import { handlerOf, type Responder } from "../responder.ts";
import { configuredSegments } from "../url-path.ts";
import { wildcard } from "../wildcard.ts";
import type { FileSettings } from "./file-server.ts";
import { type Permit, Root } from "./root.ts";
import { readTypesFile } from "./types-file.ts";

/** The options of {@link files}. */
export interface FilesOptions {
  /** The path at which the root appears in URLs. Default `/`. */
  base?: string | undefined;
  /** The pages that stand for their folder, or `false` for none. Default `index.html`. */
  index?: string | readonly string[] | false | undefined;
  /** Whether a folder without an index page is listed. Default false. */
  listing?: boolean | undefined;
  /** Names that listings leave out, in which `*` is any text. They are still served to whoever knows them. */
  hide?: string | readonly string[] | undefined;
  /** Whether names that begin with a dot are served. Default false; `.well-known` always is. */
  hidden?: boolean | undefined;
  /** Whether a symbolic link may lead out of the root, or to a hidden file. Default false. */
  followLinks?: boolean | undefined;
  /** Media types by extension, such as `{ log: "text/plain" }`, ahead of the usual ones. */
  types?: Readonly<Record<string, string>> | undefined;
  /** A file like `/etc/mime.types`, which is read once. It comes after `types`, and ahead of the usual ones. */
  typesFile?: string | undefined;
  /** Whether `NAME.br`, `NAME.zst` or `NAME.gz` is sent for `NAME` to a client that accepts it. Default false. */
  precompressed?: boolean | undefined;
  /** The `Cache-Control` of every file. Default: none. */
  cacheControl?: string | undefined;
}

/** Makes the permit for a request. A site uses it to hold links and index pages to its access rules. */
export type PermitMaker = (request: PlainRequest) => Permit;

const OPTIONS: OptionTable<FilesOptions> = {
  base: is.unchecked,
  index: is.unchecked,
  listing: is.unchecked,
  hide: is.unchecked,
  hidden: is.unchecked,
  followLinks: is.unchecked,
  types: is.unchecked,
  typesFile: is.string,
  precompressed: is.unchecked,
  cacheControl: is.unchecked,
};
/** The permit outside a site, where there are no access rules. */
export const permitAll: PermitMaker = () => () => true;

/** Serves a folder, or one file whatever the path, with ranges and validators. Throws `NO_INPUT` if `root` is not there. */
export function files(root: string, options: FilesOptions = {}): Handler {
  return handlerOf(filesResponder(root, options, permitAll));
}

/** {@link files}, as a responder. */
export function filesResponder(root: string, options: FilesOptions, permitFor: PermitMaker): Responder {
  const settings = fileSettingsOf(root, options, permitFor);
  return lazyResponder(async () => {
    const { serveFiles } = await import("./file-server.ts");
    return (request) => serveFiles(settings, request);
  });
}

/** Checks the options of {@link files}, and fills in their defaults. */
export function fileSettingsOf(root: string, options: FilesOptions, permitFor: PermitMaker): FileSettings {
  checkOptions("files", options, OPTIONS);
  const { base = "/", index = "index.html", types = {}, typesFile, cacheControl } = options;
  if ([...Object.values(types), cacheControl ?? "none"].some((text) => !/^[ -~]+$/.test(text)))
    throw invalidArgument("A media type or a cacheControl is one line of ASCII.");
  return {
    root: new Root(root, options),
    base: configuredSegments("base", base),
    index: index === false ? [] : textsOf("index", index),
    listing: options.listing === true,
    isUnlisted: nameMatcher(textsOf("hide", options.hide ?? [])),
    precompressed: options.precompressed === true,
    types: new Map(
      Object.entries(types).map(([name, type]) => [name.toLowerCase().replace(/^\.?/, "."), type]),
    ),
    typesOfFile: typesFile === undefined ? undefined : readTypesFile(typesFile),
    cacheControl,
    permitFor,
  };
}

function nameMatcher(patterns: readonly string[]): (name: string) => boolean {
  const odd = patterns.find((pattern) => /^\^|[/\\?[{]/.test(pattern));
  if (odd)
    throw invalidArgument(`hide takes names without a slash, with * as the only wildcard, unlike "${odd}".`);
  // macOS may store an accented letter in two parts.
  const matchers = patterns.map((pattern) => wildcard(pattern.normalize()));
  return (name) => matchers.some((matches) => matches(name.normalize()));
}
