import { is, type OptionTable } from "@postwire/channel";
import type { Handler } from "@postwire/fastcgi";
import type { CacheOptions } from "../cache/cache.ts";
import type { FilesOptions } from "../files/files.ts";
import type { GatewayOptions } from "../gateway/gateway.ts";
import { isRecord } from "../options.ts";
import type { CompressOptions } from "../wrappers/compress.ts";
import type { HeaderChanges } from "../wrappers/headers.ts";
import type { RedirectOptions } from "../wrappers/redirect.ts";
import type { AccessRules } from "./access.ts";

/** What serves a path, and who may use it. Without `files`, `fastcgi`, `handler` or `module`, it is served like the path above. */
export interface PathConfig extends AccessRules {
  /** It covers all that is below it. */
  path: string;
  /** A folder or a file, which appears at `path`. */
  files?: (Omit<FilesOptions, "base"> & { root: string }) | undefined;
  /** A FastCGI application, whose root appears at `path`. */
  fastcgi?: Omit<GatewayOptions, "base"> | undefined;
  /** The file of a module whose default export is a handler. */
  module?: string | undefined;
  /** It sees the whole URL, and `path` as `SCRIPT_NAME`. */
  handler?: Handler | undefined;
  /** Services for single methods, as `{ POST: { module: "upload.js" } }`. Other methods are served as without it. */
  byMethod?: Readonly<Record<string, ServiceConfig>> | undefined;
  /** A cache in front, behind the access rules. */
  cache?: CacheOptions | undefined;
  /** Compresses answers, before the cache stores them. */
  compress?: boolean | CompressOptions | undefined;
  /** Sends requests elsewhere, once they have met the access rules. `$rest` is what follows `path`. */
  redirect?: string | Omit<RedirectOptions, "base"> | undefined;
  /** Changes the headers of every answer, as it leaves. */
  headers?: HeaderChanges | undefined;
}

/** What answers requests: one of `files`, `fastcgi`, `module` and `handler`. */
export type ServiceConfig = Pick<PathConfig, "files" | "fastcgi" | "module" | "handler">;

/** The rules of {@link ServiceConfig}. */
export const SERVICE_OPTIONS: OptionTable<ServiceConfig> = {
  files: is.unchecked,
  fastcgi: is.unchecked,
  module: is.unchecked,
  handler: is.unchecked,
};

/** The rules of {@link PathConfig}. */
export const PATH_OPTIONS: OptionTable<PathConfig> = {
  ...SERVICE_OPTIONS,
  path: is.unchecked,
  byMethod: is.unchecked,
  compress: {
    expected: "true, false or an object of options",
    accepts: (value) => typeof value === "boolean" || isRecord(value),
  },
  redirect: {
    expected: "a target, or an object with one",
    accepts: (value) => typeof value === "string" || isRecord(value),
  },
  headers: is.unchecked,
  cache: is.unchecked,
  methods: is.unchecked,
  denyMethods: is.unchecked,
  allow: is.unchecked,
  deny: is.unchecked,
};
