import type { PostwireError } from "@postwire/channel";
import type { HttpCall } from "@postwire/http";
import { usageError } from "../../arguments.ts";
import { readTypedFile } from "../../files.ts";
import { didYouMean } from "../../spelling.ts";
import { jsonLine, printable } from "../../terminal.ts";
import type { Measures, Moment } from "./measures.ts";
import { headerText } from "./report.ts";

/** What is known of a URL once it is done. */
export interface Result {
  readonly call: HttpCall;
  readonly measures: Measures;
  readonly index: number;
  readonly file: string | undefined;
  readonly failure: PostwireError | undefined;
  readonly exitStatus: number;
}

type Variable = (result: Result) => string | number;

const header = ({ measures }: Result, name: string): string =>
  headerText(measures.heads.at(-1)?.headers.get(name) ?? "");
const status: Variable = ({ measures }) => measures.heads.at(-1)?.status ?? 0;
const time =
  (moment: Moment): Variable =>
  ({ measures }) =>
    measures.seconds(moment);
const speed =
  (direction: "upload" | "download"): Variable =>
  ({ measures }) =>
    Math.round(measures.bytes[direction] / (measures.seconds("total") || Infinity));

/** These are right only where calls go one at a time. */
const OF_THE_CONNECTION: Readonly<Record<string, Variable>> = {
  num_connects: ({ measures }) => measures.connections,
  remote_ip: ({ measures }) => measures.remote?.address ?? "",
  remote_port: ({ measures }) => measures.remote?.port ?? 0,
  speed_download: speed("download"),
  speed_upload: speed("upload"),
  time_appconnect: time("appconnect"),
  time_connect: time("connect"),
  time_namelookup: time("namelookup"),
  time_pretransfer: time("pretransfer"),
  time_redirect: time("redirect"),
  time_starttransfer: time("starttransfer"),
  time_total: time("total"),
};

const VARIABLES: ReadonlyMap<string, Variable> = new Map(
  Object.entries<Variable>({
    ...OF_THE_CONNECTION,
    content_type: (result) => header(result, "content-type"),
    errormsg: ({ failure }) => printable(failure?.reason ?? ""),
    exitcode: ({ exitStatus }) => exitStatus,
    filename_effective: ({ file }) => file ?? "",
    http_code: status,
    http_version: ({ measures }) => measures.heads.at(-1)?.protocol.slice("HTTP/".length) ?? "0",
    method: ({ call, measures }) => measures.method ?? call.method,
    num_redirects: ({ measures }) => measures.redirects,
    redirect_url: redirectUrl,
    response_code: status,
    size_download: ({ measures }) => measures.bytes.download,
    size_upload: ({ measures }) => measures.bytes.upload,
    url: ({ call }) => call.url,
    url_effective: ({ call }) => call.effectiveUrl,
    urlnum: ({ index }) => index,
  }),
);

const PLACEHOLDER = /%header\{([^}]*)\}|%\{([^}]*)\}|%%|\\[nrt]/g;
const ESCAPES: Readonly<Record<string, string>> = { "%%": "%", "\\n": "\n", "\\r": "\r", "\\t": "\t" };

/** A format of `-w`. */
export class WriteOut {
  /** Whether it names times or connections. */
  readonly needsTurns: boolean;
  readonly #format: string;

  /** `@FILE` reads it, without its line ends. */
  static async read(given: string): Promise<WriteOut> {
    return new WriteOut(
      given.startsWith("@") ? (await readTypedFile(given.slice(1))).replaceAll("\n", "") : given,
    );
  }

  constructor(format: string) {
    const names = [...format.matchAll(PLACEHOLDER)].flatMap(([, , name]) => name ?? []);
    const unknown = names.find((name) => name !== "json" && !VARIABLES.has(name));
    if (unknown !== undefined)
      throw usageError(`-w has no variable %{${unknown}}.${didYouMean(unknown, [...VARIABLES.keys()])}`);
    this.needsTurns = names.some((name) => name === "json" || name in OF_THE_CONNECTION);
    this.#format = format;
  }

  text(result: Result): string {
    return this.#format.replace(PLACEHOLDER, (whole, field?: string, name?: string) => {
      if (field !== undefined) return header(result, field);
      if (name === undefined) return ESCAPES[whole] as string;
      if (name === "json")
        return jsonLine(
          Object.fromEntries([...VARIABLES].map(([key, read]) => [key, read(result)])),
        ).trimEnd();
      const value = VARIABLES.get(name)?.(result);
      if (name.startsWith("time_")) return Number(value).toFixed(6);
      return String(value).padStart(name.endsWith("_code") ? 3 : 0, "0");
    });
  }
}

/** Where a redirect that was not followed leads. */
function redirectUrl(result: Result): string {
  const location = header(result, "location");
  const base = result.call.effectiveUrl;
  return result.call.outcome === "redirection" && location && URL.canParse(location, base)
    ? new URL(location, base).href
    : "";
}
