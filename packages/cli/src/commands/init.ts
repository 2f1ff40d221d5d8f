import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { resolve } from "node:path";
import { PostwireError } from "@postwire/channel";
import { type ConnectionOptions, openImap, openMailbox, parseAccountUrl } from "@postwire/mailfetch";
import { CONNECTION_HINTS, connectionOptions } from "../account/connection.ts";
import { findCredentials, withConnection } from "../account/credentials.ts";
import { ask } from "../account/prompt.ts";
import { providerAt } from "../account/providers.ts";
import { refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { expandPath } from "../expand-path.ts";
import { defaultConfigPath } from "../fetch/accounts.ts";
import { readConfigIfAny } from "../fetch/config.ts";
import { overlay, SECRET_KEYS, settingsOf } from "../fetch/settings.ts";
import { CONNECTION_FLAGS } from "../flags/connection.ts";
import { quote } from "../import-config/shell-text.ts";
import { addAccount, nameFor } from "../init/add-account.ts";
import { findServer } from "../init/find-server.ts";
import { printable, say } from "../terminal.ts";

const DEFAULT_MAILDIR = "~/Mail";
const MAX_FOLDERS_SHOWN = 30;

export const command: Command = defineCommand({
  usage: ["init [ADDRESS] [FLAG...]"],
  description:
    "Finds the server of a mail address, tries the login, shows the folders, and adds the account to the configuration.\n" +
    "It stores no password, and writes nothing if the login fails.",
  flags: {
    url: { value: "URL", help: "The account, if its server cannot be found, as imaps://USER@HOST" },
    maildir: { value: "DIR", help: `Where its mail is to go (default ${DEFAULT_MAILDIR})` },
    "password-command": CONNECTION_FLAGS["password-command"],
    ca: CONNECTION_FLAGS.ca,
    pin: CONNECTION_FLAGS.pin,
    config: { value: "FILE", help: "The file to add it to (default ~/.config/postwire/config.toml)" },
    trace: CONNECTION_FLAGS.trace,
  },
  examples: [
    "postwire init me@example.com",
    "postwire init --url imaps://me@mail.example.org --maildir ~/Mail --password-command 'pass mail'",
  ],
  hints: CONNECTION_HINTS,
  async run({ config, ...flags }, [address, ...extra]) {
    refuseExtra(extra);
    if ([config, ...Object.values(flags)].includes("")) throw usageError("A flag was given an empty value.");
    const path = config ? expandPath(config) : defaultConfigPath();
    const { defaults, accounts } = await readConfigIfAny(path);
    const url = flags.url
      ? withUser(flags.url, address)
      : await findServer(address ?? (await ask("Your mail address: ")));
    const [known] = [...accounts].find(([, other]) => isSameAccount(other.url, url)) ?? [];
    if (known !== undefined) return print(`${path} has this account already, as ${known}.`);

    const { url: _, ...given } = flags;
    const own = { maildir: DEFAULT_MAILDIR, ...settingsOf(given), url };
    const settings = overlay(defaults, own);
    const inherited = Object.keys(settings).filter((key) => !(key in own));
    if (inherited.length > 0)
      print(
        `The account takes these from [defaults]: ${inherited.join(", ")}. Check that they suit it before you fetch.`,
      );
    const hasToken = settings.oauth || settings["token-command"] || settings["token-env"];
    const provider = hasToken ? undefined : providerAt(parseAccountUrl(url).host);
    if (provider?.needsOAuth)
      throw new PostwireError("NO_SECRET", `${provider.name} cannot be set up with a password.`, {
        kind: "configuration",
        advice: provider.advice,
      });
    if (provider) say(provider.advice);
    const connection = await connectionOptions(url, settings);
    const login = {
      ...connection,
      ...(await findCredentials(url, withConnection(settings, connection), true)),
    };
    print(`Logged in to ${url}`, ...(await describe(login)));

    const maildir =
      flags.maildir ?? ((await ask(`Keep its mail in [${DEFAULT_MAILDIR}]: `)) || DEFAULT_MAILDIR);
    const name = nameFor(url, accounts);
    const { ca, pin, "password-command": passwordCommand } = flags;
    const keys = {
      url,
      maildir: lasting(maildir),
      "password-command": passwordCommand,
      ca: ca && lasting(ca),
      pin,
    };
    await addAccount(path, name, keys);
    print(
      `Added the account ${name} to ${path}. To fetch its mail:`,
      `  postwire fetch ${name}${config ? ` --config ${quote(path)}` : ""}`,
    );
    if (!SECRET_KEYS.some((key) => key in settings))
      print(
        "No password was stored. To fetch from cron, give the account a password-command, or use ~/.netrc.",
      );
    return 0;
  },
});

function withUser(url: string, address: string | undefined): string {
  if (parseAccountUrl(url).user !== undefined || address === undefined) return url;
  return url.replace("://", () => `://${encodeURIComponent(address).replace("%40", "@")}@`);
}

function isSameAccount(one: string, other: string): boolean {
  return JSON.stringify(parseAccountUrl(one)) === JSON.stringify(parseAccountUrl(other));
}

/** Logs in, and gives a line for each folder. */
async function describe(login: ConnectionOptions): Promise<string[]> {
  const line = (count: number | undefined, name: string): string =>
    `${String(count ?? "").padStart(8)}  ${name}`;
  if (parseAccountUrl(login.url).protocol === "pop3") {
    const client = await openMailbox(login);
    const { count } = await client.stat().finally(() => client.close());
    return [line(count, "INBOX")];
  }
  const client = await openImap(login);
  const all = await client.folders({ status: true }).finally(() => client.close());
  const folders = all.filter(({ selectable }) => selectable);
  folders.sort((a, b) => Number(b.name === "INBOX") - Number(a.name === "INBOX"));
  const more =
    folders.length > MAX_FOLDERS_SHOWN
      ? [line(undefined, `and ${folders.length - MAX_FOLDERS_SHOWN} more`)]
      : [];
  return [
    ...folders.slice(0, MAX_FOLDERS_SHOWN).map(({ name, status }) => line(status?.messages, name)),
    ...more,
  ];
}

/** A relative path in the configuration would start at its folder, and not here. */
function lasting(path: string): string {
  const absolute = resolve(expandPath(path));
  if (!existsSync(absolute) && /\$[{A-Za-z_]/.test(absolute))
    throw usageError(
      `The configuration would read a variable in ${absolute}. Make that folder first, or choose another.`,
    );
  return absolute.startsWith(`${homedir()}/`) ? `~${absolute.slice(homedir().length)}` : absolute;
}

function print(...lines: string[]): 0 {
  process.stdout.write(lines.map((line) => `${printable(line)}\n`).join(""));
  return 0;
}
