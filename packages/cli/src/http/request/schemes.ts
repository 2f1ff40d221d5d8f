import { PostwireError } from "@postwire/channel";
import type { Hooks } from "@postwire/http";
import { usageError } from "../../arguments.ts";

const SCHEMES = ["http", "https"];

/** Holds every request, redirects too, to `--proto`. Its items are read in turn: `+` allows, `-` denies, `=` allows only. */
export function schemeGuardOf(list: string): Hooks {
  let allowed = SCHEMES;
  for (const item of list.toLowerCase().split(",")) {
    const [, sign, name] = /^\s*([-+=]?)([a-z\d]+)\s*$/.exec(item) ?? [];
    if (!name) throw usageError(`--proto takes a list such as =https or -all,+https, not "${list}".`);
    const named = name === "all" ? SCHEMES : [name];
    if (sign === "-") allowed = allowed.filter((scheme) => !named.includes(scheme));
    else allowed = sign === "=" ? named : [...allowed, ...named];
  }
  const check = (_call: unknown, { url }: { url: string }): void => {
    const scheme = url.slice(0, url.indexOf(":"));
    if (!allowed.includes(scheme))
      throw new PostwireError("BAD_URL", `--proto does not allow ${scheme}.`, { kind: "usage" });
  };
  return { beforeRequest: [check] };
}
