import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { PostwireError } from "@postwire/channel";
import type { Auth, Credentials } from "@postwire/http";
import { readLooseText } from "../../files.ts";
import type { HttpFlags } from "../flags.ts";

/** Whom to log in as. */
export interface Logins {
  /** For a URL that was given. Without any, those in the URL itself apply. */
  of(url: string): Credentials | undefined;
  /** For a host that a redirect leads to, once it asks. */
  readonly elsewhere?: Auth | undefined;
}

export function loginOf(text: string): { user: string; password: string | undefined } {
  const [user = "", password] = text.split(/:(.*)/s);
  return { user, password };
}

export async function loginsOf(flags: HttpFlags): Promise<Logins> {
  const { "oauth2-bearer": token, "netrc-file": netrcFile } = flags;
  if (token !== undefined) return { of: () => ({ token }) };
  // curl wants "-u :" with it, and takes the user from the ticket whatever -u says.
  if (flags.negotiate) return { of: () => ({ scheme: "negotiate" }) };
  const manner = {
    scheme: flags.digest ? "digest" : flags.basic ? "basic" : undefined,
    preemptive: !flags.anyauth,
  };
  const { user, password = process.env.POSTWIRE_PASSWORD } =
    flags.user === undefined ? { user: undefined, password: undefined } : loginOf(flags.user);
  if (user !== undefined && password !== undefined) return { of: () => ({ user, password, ...manner }) };

  const path = netrcFile ?? (flags.netrc ? join(homedir(), ".netrc") : undefined);
  if (path === undefined || (netrcFile === undefined && !existsSync(path))) {
    if (user !== undefined) throw noPassword();
    return { of: () => undefined };
  }
  const { findInNetrc } = await import("../../account/netrc.ts");
  const netrc = await readLooseText(path);
  const find = ({ hostname }: URL, name: string | undefined): ReturnType<typeof findInNetrc> =>
    findInNetrc(netrc, hostname.replace(/^\[|\]$/g, ""), name);
  return {
    of(text) {
      const url = new URL(text);
      const entry = url.password ? undefined : find(url, user ?? (percentDecode(url.username) || undefined));
      if (user !== undefined && !url.password && entry?.password === undefined) throw noPassword();
      return entry?.login === undefined
        ? undefined
        : { user: entry.login, password: entry.password, ...manner };
    },
    // A server chooses this host, so the `default` entry is not for it.
    elsewhere(origin) {
      const entry = find(new URL(origin), undefined);
      return entry?.machine
        ? { user: entry.login, password: entry.password, scheme: manner.scheme }
        : undefined;
    },
  };
}

function noPassword(): PostwireError {
  return new PostwireError("NO_PASSWORD", "-u has no password.", {
    kind: "configuration",
    advice: "Put it in POSTWIRE_PASSWORD.",
  });
}
