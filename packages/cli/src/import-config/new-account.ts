import { parseAccountUrl } from "@postwire/mailfetch";
import { listMechanisms } from "@postwire/sasl";
import { type Note, notCarried, type Setting, syntaxError } from "./old-settings.ts";
import { printsItself } from "./shell-text.ts";

/** Keys of Postwire's configuration. One that is `undefined` or false is not written. */
export type Keys = Record<string, string | number | boolean | readonly string[] | undefined>;

/** What a file turns into. */
export interface Conversion {
  accounts: NewAccount[];
  /** About the file as a whole, and about accounts that cannot move. */
  notes: Note[];
  /** Every password in the file, also those of accounts that cannot move. */
  passwords: string[];
}

export interface Server {
  protocol: "pop3" | "imap";
  /** Whether TLS starts with the connection. */
  implicitTls: boolean;
  host: Setting;
  port: number | undefined;
  user: string | undefined;
}

const PASSWORD_ADVICE = "Put the password in ~/.netrc, or add password-command or password-env.";
export const PLAIN_TEXT_ADVICE = 'Postwire requires STARTTLS here. If the server has none, add tls = "none".';
export const CERTIFICATE_ADVICE =
  "Certificates are always checked. Trust this one with ca, or with its SHA-256 as pin.";
export const UNCHANGED_ADVICE = "Mail is delivered as it came.";

const DEFAULT_PORTS = { pop3: 110, pop3s: 995, imap: 143, imaps: 993 } as const;

/** An account of the new configuration, with what the user should know about it. */
export class NewAccount {
  readonly name: string;
  readonly keys: Keys = {};
  readonly routes: Keys[] = [];
  readonly notes: Note[] = [];
  /** The port, whether or not the URL names it. */
  readonly port: number;
  /** The files in which the old program recorded the mail that it has seen. */
  readonly seenFiles: string[] = [];
  #mayDelete = true;

  constructor(name: string, { protocol, implicitTls, host, port, user }: Server) {
    const scheme = implicitTls ? (`${protocol}s` as const) : protocol;
    this.name = name;
    this.port = port ?? DEFAULT_PORTS[scheme];
    const login = user === undefined ? "" : `${user.replace(/[%:\s]/g, encodeURIComponent)}@`;
    const address = host.value.includes(":") ? `[${host.value}]` : host.value;
    const authority = `${login}${address}${this.port === DEFAULT_PORTS[scheme] ? "" : `:${this.port}`}`;
    try {
      parseAccountUrl(`pop3://${authority}`);
    } catch {
      throw syntaxError(host.line, "This is not a host name, or its port is out of range.");
    }
    this.keys.url = `${scheme}://${authority}`;
    if (user === undefined) this.note(host, "No user is named. Add one to the url, or to ~/.netrc.");
  }

  set(keys: Keys): void {
    Object.assign(this.keys, keys);
  }

  note(about: Pick<Setting, "line"> | undefined, text: string): void {
    this.notes.push({ line: about?.line, text });
  }

  omit(setting: Pick<Setting, "name" | "line">, advice?: string): void {
    this.notes.push(notCarried(setting, advice));
  }

  /** As `omit`, for a setting that decides which mail is taken or where it goes. The account then deletes nothing. */
  omitVital(setting: Pick<Setting, "name" | "line">, advice?: string): void {
    this.omit(setting, advice);
    this.#mayDelete = false;
  }

  /** Sets the keys that change mail on the server. Call it after all that may call `omitVital`. */
  setDeletion(keys: Keys): void {
    const names = Object.keys(keys).filter((name) => keys[name]);
    if (this.#mayDelete) this.set(keys);
    else if (names.length > 0)
      this.note(
        undefined,
        `Mail stays on the server for now. Add ${names.join(" and ")} when the rest is settled.`,
      );
  }

  /** Gives the account an id of its own if an earlier one keeps the same records. `taken` has theirs, and gains this one's. */
  keepRecordsApart(name: string, taken: Set<string>): void {
    const { user = "", host } = parseAccountUrl(this.keys.url as string);
    const records = JSON.stringify([user, host, this.keys.maildir ?? this.keys.mbox]);
    if (taken.has(records)) this.set({ "account-id": `${user}@${host}/${name}` });
    taken.add(records);
  }

  omitPassword(setting: Setting | undefined): void {
    if (setting?.value) this.omit(setting, PASSWORD_ADVICE);
  }

  /** Sets a mechanism, and the command that gives its password or token. */
  setLogin(mechanism: Setting | undefined, command: Setting | undefined): void {
    const auth = mechanism?.value.toUpperCase() ?? "";
    if (["USER", "APOP", ...listMechanisms().map(({ name }) => name)].includes(auth)) this.set({ auth });
    else if (mechanism)
      this.omit(mechanism, "Postwire lacks that mechanism, and picks the strongest that it has.");
    const needsToken = auth === "XOAUTH2" || auth === "OAUTHBEARER";
    if (command && printsItself(command.value))
      this.omit(command, `It holds the password itself. ${PASSWORD_ADVICE}`);
    else if (command) this.set({ [needsToken ? "token-command" : "password-command"]: command.value });
    else if (needsToken) this.note(mechanism, `${auth} needs a token-command or an oauth table.`);
  }

  /** Sets the pin, if the fingerprint is a SHA-256. */
  setPin(setting: Setting | undefined): void {
    if (!setting?.value) return;
    if (/^[\da-f]{64}$/i.test(setting.value.replaceAll(":", ""))) this.set({ pin: setting.value });
    else this.omit(setting, "pin takes one SHA-256 fingerprint.");
  }

  /** A path as Postwire should read it. There a relative one would start at the configuration's folder. */
  path(setting: Setting | undefined): string | undefined {
    if (!setting?.value) return undefined;
    if (/^(\/|~\/|~$|\$)/.test(setting.value)) return setting.value;
    if (/^(~|pkcs11:)/.test(setting.value)) {
      this.omitVital(setting, "Give the file's full path.");
      return undefined;
    }
    this.note(
      setting,
      `${setting.name} has a relative path. It is taken to start at the home folder, as under cron.`,
    );
    return `~/${setting.value.replace(/^\.\//, "")}`;
  }
}

/** A time in seconds, in the unit that reads best. */
export function duration(seconds: number | undefined): string | undefined {
  if (!seconds) return undefined;
  return seconds % 60 === 0 ? `${seconds / 60}m` : `${seconds}s`;
}
