import { readdirSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { PostwireError } from "@postwire/channel";
import {
  CERTIFICATE_ADVICE,
  type Conversion,
  duration,
  NewAccount,
  PLAIN_TEXT_ADVICE,
  UNCHANGED_ADVICE,
} from "../new-account.ts";
import { OldSettings, type Setting, syntaxError } from "../old-settings.ts";
import { quote } from "../shell-text.ts";
import { DestinationReader } from "./destinations.ts";
import { convertFilters } from "./filters.ts";
import { parseIni, type Section, typeOf } from "./ini.ts";
import { readStrings } from "./python-literal.ts";
import { routesOf } from "./routes.ts";

const RETRIEVER = /^(?:Simple|BrokenUIDL|Multidrop)(?:(POP3|IMAP)(SSL)?|SDPS)Retriever$/;

const MECHANISMS = {
  use_apop: "APOP",
  use_cram_md5: "CRAM-MD5",
  use_kerberos: "GSSAPI",
  use_xoauth2: "XOAUTH2",
};

const USER_ADVICE = "Postwire delivers and runs commands as the user who runs it.";
const ADVICE = {
  user: USER_ADVICE,
  group: USER_ADVICE,
  filemode: "Mail gets mode 600.",
  unixfrom: "A filter gets the message without a From line.",
  delivered_to: UNCHANGED_ADVICE,
  received: UNCHANGED_ADVICE,
  record_mailbox: UNCHANGED_ADVICE,
  ssl_cert_hostname: CERTIFICATE_ADVICE,
  read_all: "Each message is fetched once. To fetch all again, give a new --state folder.",
  delete_bigger_than: "Mail is deleted by its age, not by its size.",
  max_bytes_per_session: "limit bounds the number of messages in a run.",
  netrc_file: "Postwire reads ~/.netrc.",
};

/** A getmailrc is one account, which is named after the file. */
export function convertGetmail(text: string, path: string): Conversion {
  const sections = parseIni(text);
  const [retriever, destination] = [required(sections, "retriever"), required(sections, "destination")];
  const old = retriever.settings;
  const [, protocol, ssl] = RETRIEVER.exec(typeOf(retriever, RETRIEVER)) ?? [];
  const [host, user] = [old.take("server"), old.text("username")];
  if (!protocol)
    return {
      accounts: [],
      passwords: [],
      notes: [{ line: retriever.line, text: "This retriever uses neither POP3 nor IMAP." }],
    };
  if (!host) throw syntaxError(retriever.line, "The retriever has no server.");
  const isImap = protocol === "IMAP";
  const name =
    basename(path)
      .replace(/getmail(rc)?|\.(rc|conf)$/gi, "")
      .replace(/^[\W_]+|[\W_]+$/g, "") || host.value;
  const server = {
    protocol: isImap ? "imap" : "pop3",
    implicitTls: Boolean(ssl),
    host,
    port: old.count("port"),
    user,
  } as const;
  const account = new NewAccount(name.replace(/[^\w-]+/g, "-"), server);
  if (!ssl) account.note(old.peek("type"), `getmail used no TLS. ${PLAIN_TEXT_ADVICE}`);
  convertConnection(old, account);
  const folders = isImap ? convertFolders(old, account) : [""];

  const reader = new DestinationReader(sections, account, old.take("envelope_recipient"));
  const { routes, own } = routesOf(reader.read(destination));
  account.set(own ?? {});
  account.routes.push(...routes);
  const filters = [...sections.values()].filter((section) => /^filter/i.test(section.name));
  convertFilters(filters, account);
  const [options, defaults] = [sections.get("options"), sections.get("DEFAULT")];
  if (defaults)
    account.omitVital(
      { name: "[DEFAULT]", line: defaults.line },
      "Move its keys to the sections that use them.",
    );
  convertOptions(options?.settings ?? new OldSettings([]), isImap ? old : new OldSettings([]), account);

  const stem = ["oldmail", host.value, account.port, user].filter(Boolean).join("-");
  account.seenFiles.push(...oldmailFiles(dirname(resolve(path)), stem, folders));
  const read = new Set([retriever, options, ...filters, ...reader.used]);
  for (const section of sections.values()) {
    if (read.has(section)) account.notes.push(...section.settings.leftOver(ADVICE));
    else if (section !== defaults)
      account.omit({ name: `[${section.name}]`, line: section.line }, "Nothing refers to it.");
  }
  const passwords = [...sections.values()].flatMap(({ settings }) => settings.peek("password")?.value ?? []);
  return { accounts: [account], notes: [], passwords };
}

/** getmail keeps a file for each IMAP folder. For all folders, those that it has made so far are given. */
function oldmailFiles(home: string, stem: string, folders: string[] | undefined): string[] {
  const unfit = /[/:;<>|]+/g;
  const start = stem.replace(unfit, "-");
  const names =
    folders?.map((folder) => (folder ? `${start}-${folder.replace(unfit, ".")}` : start)) ??
    readdirSync(home).filter((name) => name.startsWith(`${start}-`));
  return names.map((name) => join(home, name));
}

function required(sections: ReadonlyMap<string, Section>, name: string): Section {
  const section = sections.get(name);
  if (section) return section;
  throw new PostwireError("BAD_SYNTAX", `There is no [${name}] section.`);
}

function convertConnection(old: OldSettings, account: NewAccount): void {
  const rewritten = (setting: Setting | undefined, value: string): Setting | undefined =>
    setting && value ? { ...setting, value } : undefined;
  const [flag = "", mechanism = ""] = Object.entries(MECHANISMS).filter(([key]) => old.switch(key))[0] ?? [];
  const [command, pins] = [old.take("password_command"), old.take("ssl_fingerprints")];
  account.omitPassword(old.take("password"));
  account.setLogin(
    rewritten(old.peek(flag), mechanism),
    rewritten(command, readStrings(command).map(quote).join(" ")),
  );
  account.setPin(rewritten(pins, readStrings(pins).join(" ")));
  account.set({
    ca: account.path(old.take("ca_certs")),
    cert: account.path(old.take("certfile")),
    key: account.path(old.take("keyfile")),
    timeout: duration(old.count("timeout")),
  });
  old.accept("delete_dup_msgids");
}

/** Sets which IMAP mail is fetched, and gives the folders unless that is all of them. */
function convertFolders(old: OldSettings, account: NewAccount): string[] | undefined {
  const [mailboxes, search] = [old.take("mailboxes"), old.take("imap_search")];
  const named = mailboxes?.value === "ALL" ? ["ALL"] : readStrings(mailboxes);
  const isAll = named.join() === "ALL";
  const folders = isAll ? [] : named;
  const criteria = search?.value.replace(/[()]/g, "").trim().toUpperCase() || "ALL";
  if (search && criteria !== "ALL" && criteria !== "UNSEEN")
    account.omitVital(search, "Choose mail with unseen, match or skip.");
  account.set({
    folder: folders.length > 0 ? folders : undefined,
    "all-folders": isAll,
    unseen: criteria === "UNSEEN",
  });
  old.acceptIf("record_mailbox", false);
  if (isAll) return undefined;
  return folders.length > 0 ? folders : ["INBOX"];
}

/** `imap` has the retriever's settings, and is empty for POP3. */
function convertOptions(old: OldSettings, imap: OldSettings, account: NewAccount): void {
  const [deletes, days] = [old.switch("delete"), old.count("delete_after")];
  const [moveTo, flags] = [imap.take("move_on_delete"), imap.take("imap_on_delete")];
  // These flags are set in place of a deletion.
  const onlyMarks = deletes && !moveTo?.value && /^\(?\s*\\Seen\s*\)?$/i.test(flags?.value ?? "");
  if (flags?.value && !onlyMarks && !/\\Deleted/i.test(flags.value))
    account.omitVital(flags, "mark-read = true sets \\Seen at once. Postwire sets no other flag.");
  account.set({
    "max-size": old.count("max_message_size"),
    limit: old.count("max_messages_per_session"),
    log: account.path(old.take("message_log")),
    quiet: old.text("verbose") === "0",
  });
  if (moveTo?.value && days && !deletes) account.omitVital(moveTo, "move-to cannot wait for delete_after.");
  account.setDeletion({
    "move-to": deletes && moveTo?.value ? moveTo.value : undefined,
    delete: deletes && !moveTo?.value && !onlyMarks,
    "delete-after": !deletes && days ? `${days}d` : undefined,
    "mark-read": onlyMarks || imap.switch("use_peek") === false,
  });
  old.accept("use_netrc", "to_oldmail_on_each_mail", "skip_imap_fetch_size", "read_all");
  for (const name of ["delivered_to", "received", "message_log_syslog"]) old.acceptIf(name, false);
  if (!deletes) old.acceptIf("read_all", false);
}
