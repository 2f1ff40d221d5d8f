import { invalidArgument, PostwireError } from "@postwire/channel";
import type { TreeOptions } from "../../options.ts";

export interface Keys {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken: string | undefined;
}

export function isRegion(text: string): boolean {
  return /^[\w-]+$/.test(text);
}

/** The URL to which a key's path is added. */
export function baseOf(bucket: string, region: string, endpoint: string | URL | undefined): string {
  if (!isRegion(region)) throw invalidArgument(`"${region}" is not the name of a region.`);
  if (endpoint === undefined || endpoint === "") {
    // A name with a dot would not match Amazon's certificate as part of the host.
    const host = `s3.${region}.amazonaws.com`;
    return /^[a-z\d-]+$/.test(bucket) ? `https://${bucket}.${host}` : `https://${host}/${bucket}`;
  }
  if (!/^https?:\/\//i.test(String(endpoint)) || !URL.canParse(String(endpoint)))
    throw invalidArgument("endpoint must be a URL that starts with https:// or http://.");
  const { origin, pathname } = new URL(endpoint);
  return `${origin}${pathname.replace(/\/$/, "")}/${bucket}`;
}

/** The keys come all from the options or all from the environment. No file or metadata service is asked. */
export function keysOf(options: TreeOptions): Keys {
  const { env } = process;
  const { accessKeyId, secretAccessKey, sessionToken } =
    options.accessKeyId || options.secretAccessKey
      ? options
      : {
          accessKeyId: env.AWS_ACCESS_KEY_ID,
          secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
          sessionToken: env.AWS_SESSION_TOKEN,
        };
  if (accessKeyId && secretAccessKey) {
    if (/[^!-~]/.test(accessKeyId + (sessionToken ?? "")))
      throw invalidArgument("An S3 key id or session token has a blank or a stray character.");
    return { accessKeyId, secretAccessKey, sessionToken };
  }
  const message = "There are no keys for S3.\nSet AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.";
  throw new PostwireError("FILES_NO_KEYS", message, { kind: "configuration" });
}
