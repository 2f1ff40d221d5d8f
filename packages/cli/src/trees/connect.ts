import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { type Tree, trees } from "@postwire/files";
import type { Credentials } from "@postwire/http";
import { findInNetrc } from "../account/netrc.ts";
import { usageError, type Values } from "../arguments.ts";
import { readLooseText, readTypedFile } from "../files.ts";
import { parseCount, parseDuration } from "../quantities.ts";

export const TREE_FLAGS = {
  tree: { value: "NAME=URL", multiple: true, help: "Let NAME::/path stand for a path in that tree" },
  config: { value: "FILE", help: "Where [trees.NAME] tables stand (default ~/.config/postwire/config.toml)" },
  "no-glob": { help: "Take *, ?, [ and { as they are" },
  json: { help: "Print one JSON object on each line" },
  "ssh-config": { value: "FILE", help: "ssh: this configuration in place of your own" },
  endpoint: { value: "URL", help: "S3: the server (default: AWS_ENDPOINT_URL, or Amazon)" },
  region: { value: "NAME", help: "S3: the region (default: AWS_REGION, or us-east-1)" },
  "grpc-port": { value: "PORT", help: "SeaweedFS: the filer's gRPC port (default: its port plus 10000)" },
  ca: { value: "FILE", help: "Trust these authorities only" },
  cert: { value: "FILE", help: "A client certificate" },
  key: { value: "FILE", help: "Its key, if that is not in the same file" },
  pin: { value: "FINGERPRINT", help: "Trust this certificate only" },
  timeout: {
    value: "TIME",
    help: "The longest wait to connect (default: 30s) or for an answer (default: 60s)",
  },
  "max-entries": {
    value: "N",
    help: "The most entries of a listing or a recursive action (default: 1000000)",
  },
} as const;

/** Nothing is connected until a path is used. */
export async function treesOf(flags: Values<typeof TREE_FLAGS>, operands: string[]): Promise<Tree> {
  const parsed = <T>(
    name: Exclude<keyof typeof flags, "tree" | "json" | "no-glob">,
    parse: (text: string, flag: string) => T,
  ): T | undefined => (flags[name] === undefined ? undefined : parse(flags[name], `--${name}`));
  const named = (flags.tree ?? []).map((definition): [string, string] => {
    const [, name, url] = /^([^=/:]+)=(.+)$/s.exec(definition) ?? [];
    if (!name || !url) throw usageError("--tree takes NAME=URL, such as web=https://example.com/dav.");
    return [name, url];
  });
  const unknown = new Set(operands.flatMap((operand) => /^([^/:]+)::/.exec(operand)?.[1] ?? []));
  for (const [name] of named) unknown.delete(name);
  const configured =
    unknown.size > 0 ? await (await import("./tree-config.ts")).readTrees(flags.config, unknown) : [];
  const urls = [
    ...named.map(([, url]) => url),
    ...configured.flatMap(([, { url, auth }]) => (auth ? [] : url)),
  ];
  const users = usersOf([...urls, ...operands]);
  const cert = await parsed("cert", readTypedFile);
  return trees(Object.fromEntries([...configured, ...named]), {
    sshConfig: flags["ssh-config"],
    endpoint: flags.endpoint,
    region: flags.region,
    grpcPort: parsed("grpc-port", (text, flag) => parseCount(text, flag, 1, 65535)),
    ca: await parsed("ca", readTypedFile),
    cert,
    key: (await parsed("key", readTypedFile)) ?? cert,
    pin: flags.pin,
    timeout: parsed("timeout", (text, flag) => parseDuration(text, flag, "s")),
    maxEntries: parsed("max-entries", (text, flag) => parseCount(text, flag, 1)),
    token: process.env.POSTWIRE_FILES_TOKEN || undefined,
    auth: (origin) => credentialsFor(origin, users),
  });
}

/** The user that a web URL names, by its origin. */
function usersOf(texts: string[]): Map<string, string> {
  const servers = texts
    .flatMap((text) => /^https?:\/\/[^/]*@[^/]*/i.exec(text)?.[0] ?? [])
    .filter((text) => URL.canParse(text));
  return new Map(
    servers.map((text) => new URL(text)).map(({ origin, username }) => [origin, percentDecode(username)]),
  );
}

/** With users at two servers the variable serves neither, since it would give one's password to the other. */
async function credentialsFor(origin: string, users: Map<string, string>): Promise<Credentials | undefined> {
  const user = users.get(origin);
  const password = process.env.POSTWIRE_FILES_PASSWORD;
  if (user && password && users.size === 1) return { user, password };
  const netrc = join(homedir(), ".netrc");
  const entry = existsSync(netrc)
    ? findInNetrc(await readLooseText(netrc), new URL(origin).hostname, user)
    : undefined;
  return entry?.login && entry.password ? { user: entry.login, password: entry.password } : undefined;
}
