import { checkOptions, invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";
import {
  FASTCGI_CLIENT_OPTIONS,
  FastCgiClient,
  type FastCgiClientOptions,
  type Handler,
  headerOf,
  type PlainRequest,
  type PlainResponse,
  RequestError,
} from "@postwire/fastcgi";
import { cgiVariables, mountVariables } from "../cgi-variables.ts";
import { fileSettingsOf, type PermitMaker, permitAll } from "../files/files.ts";
import { textsOf } from "../options.ts";
import { handlerOf, keepHeaders, type Peer, type Responder, statusResponse } from "../responder.ts";
import { below, configuredSegments, pathOf, segmentsOf, withSlash } from "../url-path.ts";
import { findTarget, mayHoldSource } from "./scripts.ts";

/** The options of {@link gateway}: those of a `FastCgiClient`, and how paths become scripts. */
export interface GatewayOptions extends Omit<FastCgiClientOptions, "log"> {
  /** The folder of the scripts. Without one, every request goes to the application as it is. */
  root?: string | undefined;
  /** The path at which the root or the application appears in URLs. Default `/`. */
  base?: string | undefined;
  /** The pages that stand for their folder. Default `index.php` and `index.html`. */
  index?: string | readonly string[] | undefined;
  /** What to try for a path that leads nowhere, such as `/index.php` or `$uri.php`. Default: nothing, so 404. */
  tryFiles?: string | readonly string[] | undefined;
  /** What a script's name ends in. Default `.php`. */
  extensions?: string | readonly string[] | undefined;
  /** Whether the other files under the root are served as they are. Default true. */
  files?: boolean | undefined;
  /** Whether a symbolic link may lead out of the root. Default false. */
  followLinks?: boolean | undefined;
  /** Whether a body is passed on as it comes, and not once it is whole. PHP takes a cut one for whole. Default false. */
  streamUploads?: boolean | undefined;
  /** More parameters for every request, which replace the usual ones. */
  params?: Readonly<Record<string, string>> | undefined;
}

/** A handler that holds connections. */
export interface Gateway extends Handler {
  /** Closes them once their requests have ended. Idle ones do not keep the process alive. */
  close(): Promise<void>;
}

const { log: _, ...CLIENT_OPTIONS } = FASTCGI_CLIENT_OPTIONS;
const OPTIONS: OptionTable<GatewayOptions> = {
  ...CLIENT_OPTIONS,
  connections: is.nullOr(CLIENT_OPTIONS.connections),
  root: is.unchecked,
  base: is.unchecked,
  index: is.unchecked,
  tryFiles: is.unchecked,
  extensions: is.unchecked,
  files: is.unchecked,
  followLinks: is.unchecked,
  streamUploads: is.unchecked,
  params: is.unchecked,
};
const NOT_PASSED_BACK = new Set(["connection", "keep-alive", "transfer-encoding", "upgrade", "trailer"]);
const STATUS_FOR: Record<string, number> = { TIMEOUT: 504, FASTCGI_OVERLOADED: 503, TOO_LARGE: 413 };

/** Passes requests to php-fpm or any other FastCGI application, and streams the answers. */
export function gateway(options: GatewayOptions): Gateway {
  const { respond, close } = openGateway(options, permitAll);
  return Object.assign(handlerOf(respond), { close });
}

/** {@link gateway}, as a responder. */
export function openGateway(
  options: GatewayOptions,
  permitFor: PermitMaker,
): { respond: Responder; close(): Promise<void> } {
  checkOptions("gateway", options, OPTIONS);
  const {
    root,
    base = "/",
    index,
    tryFiles,
    extensions,
    files,
    followLinks,
    streamUploads = false,
    params = {},
    ...address
  } = options;
  const client = new FastCgiClient({ ...address, connections: address.connections ?? 32 });
  const close = (): Promise<void> => client.close();
  const mount = configuredSegments("base", base);
  const pass = (request: PlainRequest, peer: Peer, script: [string, string][]): Promise<PlainResponse> =>
    forward(client, request, peer, [...script, ...Object.entries(params)], streamUploads);

  if (root === undefined) {
    if ((index ?? tryFiles ?? extensions) !== undefined)
      throw invalidArgument("index, tryFiles and extensions need a root.");
    const respond: Responder = (request, peer) =>
      below(mount, segmentsOf(request.url))
        ? pass(request, peer, mountVariables(request.url, mount))
        : statusResponse(404);
    return { respond, close };
  }

  const fileSettings = fileSettingsOf(root, { base, followLinks }, permitFor);
  if (fileSettings.root.isFile)
    throw invalidArgument("A gateway's root is a folder. Name one script in tryFiles.");
  const rules = {
    root: fileSettings.root,
    files: files !== false,
    index: textsOf("index", index ?? ["index.php", "index.html"]),
    tryFiles: textsOf("tryFiles", tryFiles ?? []),
    extensions: textsOf("extensions", extensions ?? ".php").map((text) =>
      text.toLowerCase().replace(/^\.?/, "."),
    ),
  };
  if (rules.tryFiles.some((pattern) => /[?=]|\$(?!uri)/.test(pattern)))
    throw invalidArgument(
      "tryFiles takes paths, in which $uri is the one asked for. The query is always passed on.",
    );

  const respond: Responder = async (request, peer) => {
    const { url } = request;
    const segments = below(mount, segmentsOf(url));
    if (!segments) return statusResponse(404);
    const permit = permitFor(request);
    const target = findTarget(rules, segments, url.pathname.endsWith("/"), permit);
    if (target?.kind === "folder") return statusResponse(301, ["location", withSlash(url)]);
    if (target?.kind === "script") {
      const name = pathOf([...mount, ...target.segments]);
      return pass(request, peer, [
        ["SCRIPT_FILENAME", target.path],
        ["SCRIPT_NAME", name],
        ["DOCUMENT_URI", name + target.pathInfo],
        ["DOCUMENT_ROOT", rules.root.path],
        ["REDIRECT_STATUS", "200"],
        ...(target.pathInfo ? [["PATH_INFO", target.pathInfo] as [string, string]] : []),
      ]);
    }
    if (!target) return statusResponse(404);
    const { sendFile } = await import("../files/file-server.ts");
    const isPublic = (real: readonly string[]): boolean => !mayHoldSource(rules, real.at(-1)) && permit(real);
    return sendFile(fileSettings, request, target.segments, isPublic) ?? statusResponse(404);
  };
  return { respond, close };
}

async function forward(
  client: FastCgiClient,
  request: PlainRequest,
  peer: Peer,
  script: [string, string][],
  streamUploads: boolean,
): Promise<PlainResponse> {
  const params = cgiVariables(request, peer);
  // Without a length the client spools the body, and sends nothing unless all of it came.
  if (!streamUploads) params.delete("CONTENT_LENGTH");
  for (const [name, value] of script) params.set(name, value);
  const signal = request.signal();
  try {
    const response = await client.request({ params, body: request.body, signal, log: peer.log });
    const { status, body } = response;
    const rawHeaders = keepHeaders(response.rawHeaders, (name) => !NOT_PASSED_BACK.has(name));
    if (request.method === "HEAD" || [204, 205, 304].includes(status)) {
      // The script runs to its end, and its connection is kept.
      body.bytes().catch(() => {});
      const unsized = keepHeaders(rawHeaders, (name) => name !== "content-length");
      return { status, rawHeaders: request.method === "HEAD" ? rawHeaders : unsized, body: null };
    }
    if (headerOf(response, "content-type") === undefined)
      rawHeaders.push("content-type", "application/octet-stream");
    return { status, rawHeaders, body };
  } catch (error) {
    if (!(error instanceof PostwireError) || error instanceof RequestError) throw error;
    if (!signal.aborted) peer.log(`The FastCGI application failed: ${error.message}`);
    return statusResponse(STATUS_FOR[error.code] ?? 502);
  }
}
