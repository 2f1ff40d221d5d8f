import { checkOptionNames, checkOptions, invalidArgument } from "@postwire/channel";
import { TREE_OPTIONS, type TreeOptions } from "./options.ts";
import { percentDecode } from "./paths/name-bytes.ts";
import { namesOf } from "./paths/path.ts";
import { schemeOf } from "./stores/schemes.ts";

function yesOrNo(text: string): boolean {
  if (text === "true" || text === "false") return text === "true";
  throw invalidArgument(`A switch in a tree's URL is true or false, not "${text}".`);
}

/** The options that a URL's query may set. None is a secret. */
const IN_QUERY: Record<string, (text: string) => unknown> = {
  sshConfig: String,
  sftp: yesOrNo,
  grpcPort: Number,
  filers: (text) => text.split(","),
  tls: yesOrNo,
  copies: Number,
  endpoint: String,
  region: String,
};

export interface TreeUrl {
  url: URL;
  /** The names down to the tree's root. */
  names: string[];
  options: TreeOptions;
}

export function parseTreeUrl(text: string | URL, given: TreeOptions): TreeUrl {
  // The text is not repeated, since it may hold a password.
  if (!URL.canParse(String(text)))
    throw invalidArgument("A tree is named by a URL, such as file:///path or ssh://host/path.");
  const url = new URL(text);
  schemeOf(url);
  if (url.hash) throw invalidArgument("A tree's URL has no fragment. Write # in a name as %23.");
  const query = Object.fromEntries(url.searchParams);
  checkOptionNames("A tree's URL", query, new Set(Object.keys(IN_QUERY)));
  const options = {
    ...given,
    ...Object.fromEntries(Object.entries(query).map(([name, value]) => [name, IN_QUERY[name]?.(value)])),
  };
  checkOptions("A tree", options, TREE_OPTIONS);
  return { url, names: namesOf(percentDecode(url.pathname || "/")), options };
}
