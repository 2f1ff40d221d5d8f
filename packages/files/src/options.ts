import { checkOptions, is, type OptionRule, type OptionTable } from "@postwire/channel";
import type { Auth } from "@postwire/http";
import type { Timeout, TlsOptions } from "@postwire/transport";
import { TLS_OPTIONS } from "@postwire/transport";
import type {
  CopyOptions,
  MoveOptions,
  PresignOptions,
  ReadOptions,
  RemoveOptions,
  SyncOptions,
  WriteOptions,
} from "./tree.ts";

/** Options of {@link openTree}. Each kind of tree uses those that apply to it. */
export interface TreeOptions extends TlsOptions {
  /** Limits on connecting and on a server's silence. Defaults 30,000 and 60,000. */
  timeout?: Timeout | undefined;
  /** The most entries of one listing or one recursive operation. Default 1,000,000. */
  maxEntries?: number | undefined;
  /** Stops the opening with `ABORTED`. It has no effect on a tree that is open. */
  signal?: AbortSignal | undefined;
  /** ssh: a configuration file in place of the user's. */
  sshConfig?: string | undefined;
  /** ssh: whether it may ask for a password or about a host key. Default: if there is a terminal. */
  interactive?: boolean | undefined;
  /** ssh: false goes straight to the shell. */
  sftp?: boolean | undefined;
  /** WebDAV: credentials, as in `@postwire/http`. They go to the tree's origin only. */
  auth?: Auth | undefined;
  /** WebDAV, SeaweedFS and S3: as in `@postwire/http`. */
  proxy?: string | URL | false | undefined;
  /** SeaweedFS: the filer's gRPC port. Default: its port plus 10,000. */
  grpcPort?: number | undefined;
  /** SeaweedFS: more filers to fail over to, as `host:port` or `host:port.grpcPort`. */
  filers?: readonly string[] | undefined;
  /** SeaweedFS: speak TLS. Default: if `ca`, `cert` or `pin` is given. */
  tls?: boolean | undefined;
  /** SeaweedFS: a JWT for the filer. */
  token?: string | undefined;
  /** SeaweedFS: the default for a write's `copies`. */
  copies?: number | undefined;
  /** S3: the service's URL. Default: `AWS_ENDPOINT_URL_S3`, `AWS_ENDPOINT_URL`, then Amazon's. */
  endpoint?: string | URL | undefined;
  /** S3: default `AWS_REGION`, `AWS_DEFAULT_REGION`, then `us-east-1`. */
  region?: string | undefined;
  /** S3: default `AWS_ACCESS_KEY_ID`. */
  accessKeyId?: string | undefined;
  /** S3: default `AWS_SECRET_ACCESS_KEY`. */
  secretAccessKey?: string | undefined;
  /** S3: default `AWS_SESSION_TOKEN`, if the keys come from the environment too. */
  sessionToken?: string | undefined;
}

const { unchecked } = is;
const copies = is.integer(1, 10);

export const TREE_OPTIONS: OptionTable<TreeOptions> = {
  ...TLS_OPTIONS,
  timeout: unchecked,
  maxEntries: is.integer(1),
  signal: unchecked,
  sshConfig: unchecked,
  interactive: unchecked,
  sftp: unchecked,
  auth: unchecked,
  proxy: unchecked,
  grpcPort: is.integer(1, 65535),
  filers: unchecked,
  tls: unchecked,
  token: unchecked,
  copies,
  endpoint: unchecked,
  region: unchecked,
  accessKeyId: unchecked,
  secretAccessKey: unchecked,
  sessionToken: unchecked,
};

export const READ_OPTIONS: OptionTable<ReadOptions> = { start: is.integer(0), end: unchecked };
export const PATCH_OPTIONS: OptionTable<Pick<WriteOptions, "offset" | "size" | "signal">> = {
  offset: is.integer(0),
  size: is.integer(0),
  signal: unchecked,
};
export const WRITE_OPTIONS: OptionTable<WriteOptions> = {
  ...PATCH_OPTIONS,
  exclusive: unchecked,
  contentType: {
    expected: "a media type",
    accepts: (value) => typeof value === "string" && /^[!-~]+\/[ -~]+$/.test(value),
  },
  copies,
  mode: is.integer(0, 0o7777),
};
export const REMOVE_OPTIONS: OptionTable<RemoveOptions> = { recursive: unchecked, signal: unchecked };
export const MOVE_OPTIONS: OptionTable<MoveOptions> = {
  copies,
  concurrency: is.integer(1),
  onProgress: unchecked,
  onError: unchecked,
  signal: unchecked,
};
export const COPY_OPTIONS: OptionTable<CopyOptions> = { ...MOVE_OPTIONS, recursive: unchecked };
export const SYNC_OPTIONS: OptionTable<SyncOptions> = {
  ...MOVE_OPTIONS,
  delete: is.boolean,
  allowEmpty: is.boolean,
  exclude: {
    expected: "a pattern or a list of patterns, none of them empty",
    accepts: (value) =>
      [value].flat().every((pattern) => typeof pattern === "string" && /[^/]/.test(pattern)),
  },
  checksum: is.boolean,
  dryRun: is.boolean,
};
export const PRESIGN_OPTIONS: OptionTable<PresignOptions> = {
  expires: { ...is.number(1000, 7 * 86_400_000), expected: "from a second to seven days, in milliseconds" },
};

export function checkArgument(name: string, value: unknown, rule: OptionRule): void {
  checkOptions(name, { [name]: value }, { [name]: rule });
}
