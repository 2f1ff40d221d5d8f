import { closeSync } from "node:fs";
import { extname } from "node:path";
import { headerOf, type PlainRequest, type PlainResponse, RequestError } from "@postwire/fastcgi";
import mimeTypes from "mime-types";
import { answerWith } from "../conditional.ts";
import { acceptedCopies, originalOf } from "../encodings.ts";
import { fileContent } from "../file-content.ts";
import { statusResponse } from "../responder.ts";
import { below, pathOf, segmentsOf, withSlash } from "../url-path.ts";
import { listing } from "./listing.ts";
import type { Found, Permit, Root } from "./root.ts";

/** The options of `files`, checked and with their defaults. */
export interface FileSettings {
  root: Root;
  base: readonly string[];
  index: readonly string[];
  listing: boolean;
  /** Whether a name is left out of listings. */
  isUnlisted(name: string): boolean;
  precompressed: boolean;
  /** By extension, in lower case and with its dot. */
  types: ReadonlyMap<string, string>;
  /** The same from `typesFile`. These lack a charset, as the usual ones do. */
  typesOfFile: ReadonlyMap<string, string> | undefined;
  cacheControl: string | undefined;
  /** Makes the permit for a request. */
  permitFor(request: PlainRequest): Permit;
}

/** Answers a request with a file, an index page, a listing or a redirect. */
export function serveFiles(
  settings: FileSettings,
  request: PlainRequest,
): PlainResponse | Promise<PlainResponse> {
  const { root, base } = settings;
  const { url } = request;
  const segments = root.isFile ? [] : below(base, segmentsOf(url));
  if (!segments) return statusResponse(404);
  const permit = settings.precompressed
    ? alsoOfOriginal(settings.permitFor(request))
    : settings.permitFor(request);
  const asksFolder = !root.isFile && url.pathname.endsWith("/");
  for (const candidate of asksFolder ? settings.index.map((name) => [...segments, name]) : [segments]) {
    const response = sendFile(settings, request, candidate, permit);
    if (response) return response;
  }

  const folder = root.find(segments, permit);
  if (!folder?.stats.isDirectory() || (asksFolder && !settings.listing)) return statusResponse(404);
  if (!asksFolder) return refuseMethod(request) ?? statusResponse(301, ["location", withSlash(url)]);
  const find = (name: string): Found | undefined => {
    try {
      return settings.isUnlisted(name) ? undefined : root.find([...segments, name], permit);
    } catch (error) {
      if (error instanceof RequestError) return undefined;
      throw error;
    }
  };
  return (
    refuseMethod(request) ??
    listing(folder.path, `${pathOf([...base, ...segments])}/`, segments.length > 0, find)
  );
}

/** Gives `undefined` if there is no such file. */
export function sendFile(
  settings: FileSettings,
  request: PlainRequest,
  segments: readonly string[],
  permit: Permit,
): PlainResponse | undefined {
  const original = settings.root.open(segments, permit);
  if (!original) return undefined;
  let file = original;
  const refusal = refuseMethod(request);
  if (refusal) {
    closeSync(file.descriptor);
    return refusal;
  }

  const extension = extname(file.path).toLowerCase();
  const type =
    settings.types.get(extension) ??
    (mimeTypes.contentType(settings.typesOfFile?.get(extension) ?? extension) || "application/octet-stream");
  const rawHeaders = ["content-type", type, "x-content-type-options", "nosniff", "accept-ranges", "bytes"];
  let tagSuffix = "";
  if (settings.precompressed && segments.length > 0) {
    rawHeaders.push("vary", "Accept-Encoding");
    for (const { encoding, suffix } of acceptedCopies(headerOf(request, "accept-encoding"))) {
      const copy = openCopy(
        settings.root,
        [...segments.slice(0, -1), segments.at(-1) + suffix],
        original,
        permit,
      );
      if (!copy) continue;
      closeSync(original.descriptor);
      file = copy;
      tagSuffix = `-${encoding}`;
      rawHeaders.push("content-encoding", encoding);
      break;
    }
  }
  const { size, mtimeMs, mtime } = file.stats;
  const etag = `"${size.toString(16)}-${Math.round(mtimeMs * 1000).toString(16)}${tagSuffix}"`;
  rawHeaders.push("etag", etag, "last-modified", mtime.toUTCString());
  if (settings.cacheControl) rawHeaders.push("cache-control", settings.cacheControl);
  return answerWith(request, rawHeaders, fileContent(file.descriptor, size));
}

/** Asking for `NAME.gz` must not get round the rules of `NAME`. */
function alsoOfOriginal(permit: Permit): Permit {
  return (real) => {
    const original = originalOf(real.at(-1) ?? "");
    return permit(real) && (!original || permit([...real.slice(0, -1), original]));
  };
}

/** A copy that is older than its original, or cannot be opened, is passed over. Some compressors drop fractions of a second. */
function openCopy(root: Root, segments: string[], original: Found, permit: Permit): ReturnType<Root["open"]> {
  try {
    const copy = root.open(segments, permit);
    if (!copy || copy.stats.mtimeMs >= Math.floor(original.stats.mtimeMs / 1000) * 1000) return copy;
    closeSync(copy.descriptor);
  } catch {
    // The original will do.
  }
  return undefined;
}

function refuseMethod({ method }: PlainRequest): PlainResponse | undefined {
  return method === "GET" || method === "HEAD" ? undefined : statusResponse(405, ["allow", "GET, HEAD"]);
}
