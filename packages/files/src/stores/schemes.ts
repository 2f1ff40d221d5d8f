import { invalidArgument } from "@postwire/channel";
import type { TreeOptions } from "../options.ts";
import type { Ability } from "../tree.ts";
import { BUCKET, CLUSTER, OBJECTS, POSIX } from "./abilities.ts";
import { LocalStore } from "./local.ts";
import type { Store } from "./store.ts";

interface Scheme {
  /** What such a store is expected to do, before it has been asked. */
  abilities: readonly Ability[];
  /** Only the URL's scheme and authority count. */
  open(url: URL, options: TreeOptions): Promise<Store>;
}

const HTTP: Scheme = {
  abilities: OBJECTS,
  open: async (...args) => (await import("./http/open-web.ts")).openWeb(...args),
};

const SCHEMES: Record<string, Scheme> = {
  "file:": { abilities: POSIX, open: async (_url, options) => new LocalStore(options) },
  "ssh:": { abilities: POSIX, open: async (...args) => (await import("./ssh/login.ts")).openSsh(...args) },
  "http:": HTTP,
  "https:": HTTP,
  "seaweed:": {
    abilities: CLUSTER,
    open: async (...args) => new (await import("./seaweed/seaweed.ts")).SeaweedStore(...args),
  },
  "s3:": { abilities: BUCKET, open: async (...args) => new (await import("./s3/s3.ts")).S3Store(...args) },
};

export function schemeOf({ protocol, host }: URL): Scheme {
  const scheme = SCHEMES[protocol];
  if (!scheme)
    throw invalidArgument(
      `A tree's URL starts with one of ${Object.keys(SCHEMES).join("//, ")}//, not ${protocol}`,
    );
  if (protocol === "file:" && host)
    throw invalidArgument("A file URL names no host. Write it as file:///path.");
  if (protocol !== "file:" && !host) throw invalidArgument(`The URL lacks what follows ${protocol}//.`);
  return scheme;
}
