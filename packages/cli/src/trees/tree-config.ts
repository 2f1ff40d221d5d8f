// The `[trees.NAME]` tables of the configuration file.
import { existsSync } from "node:fs";
import { type TreeOptions, trees } from "@postwire/files";
import { secretFromCommand } from "@postwire/mailfetch";
import { defaultConfigPath } from "../fetch/accounts.ts";
import { readTypedFile } from "../files.ts";
import { count, flag, path, type Reader, readTable, text, texts, time } from "../toml/table-reader.ts";
import { readToml, type TomlValue } from "../toml/toml-value.ts";

export type ConfiguredTree = TreeOptions & { url: string };

const itself: Reader<TomlValue> = (value) => value;
const KEYS = {
  url: text,
  "ssh-config": path,
  sftp: flag,
  endpoint: text,
  region: text,
  "access-key-id": text,
  "grpc-port": count,
  filers: texts,
  tls: flag,
  copies: count,
  proxy: text,
  ca: path,
  cert: path,
  key: path,
  pin: text,
  timeout: time,
  "max-entries": count,
  "secret-command": text,
  "secret-env": itself,
};
const SECRET_KEY = /^(?:password|token|secret|secret-access-key)(?:-command|-env)?$/;

/** The trees that have one of these names. The secrets of the others are not asked for. */
export async function readTrees(
  given: string | undefined,
  names: ReadonlySet<string>,
): Promise<[string, ConfiguredTree][]> {
  const file = given ?? defaultConfigPath();
  if (given === undefined && !existsSync(file)) return [];
  const top = (await readToml(file)).table(["defaults", "accounts", "trees"]);
  const found: [string, ConfiguredTree][] = [];
  // One after another, since a secret's command may ask at the terminal.
  for (const [name, table] of top.get("trees")?.entries("trees.NAME") ?? []) {
    const open = readTree(name, table);
    if (names.has(name)) found.push([name, await open()]);
  }
  return found;
}

/** Checks a table, and gives the function that reads the files and the secret which it names. */
function readTree(name: string, table: TomlValue): () => Promise<ConfiguredTree> {
  table.entries("trees.NAME");
  const adviceFor = (key: string): string | undefined =>
    SECRET_KEY.test(key) ? "Use secret-command or secret-env." : undefined;
  const {
    url,
    secretCommand,
    secretEnv,
    ca,
    cert,
    key = cert,
    ...options
  } = readTable(table, KEYS, { adviceFor });
  if (url === undefined) throw table.error(`The tree ${name} has no url.`);
  table.check(() => trees({ [name]: { url, ...options } }));
  if (secretCommand && secretEnv)
    throw table.error(`The tree ${name} has both secret-command and secret-env.`);
  const { protocol } = new URL(url);
  const hasSecret = Boolean(secretCommand || secretEnv);
  if (protocol === "s3:" && hasSecret !== Boolean(options.accessKeyId))
    throw table.error("access-key-id goes together with secret-command or secret-env.");
  const use = SECRET_USES[protocol];
  if (hasSecret && !use) throw table.error(`A tree at ${protocol}// takes no secret.`);
  return async () => {
    const secret = secretCommand
      ? await secretFromCommand(secretCommand, { name: "secret", shareInput: process.stdin.isTTY === true })
      : secretEnv && variableOf(secretEnv);
    const read = async (option: string, file: string | undefined): Promise<TreeOptions> =>
      file ? { [option]: await readTypedFile(file) } : {};
    const files = await Promise.all([read("ca", ca), read("cert", cert), read("key", key)]);
    return Object.assign({ url }, options, secret && use?.(secret), ...files);
  };
}

const SECRET_USES: Record<string, (secret: string) => TreeOptions> = {
  "http:": (password) => ({ auth: { password } }),
  "https:": (password) => ({ auth: { password } }),
  "seaweed:": (token) => ({ token }),
  "s3:": (secretAccessKey) => ({ secretAccessKey }),
};

function variableOf(key: TomlValue): string {
  const value = process.env[key.string()];
  if (!value) throw key.error(`The variable ${key.string()} is not set.`);
  return value;
}
