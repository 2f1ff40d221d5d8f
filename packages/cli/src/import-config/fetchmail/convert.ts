import {
  CERTIFICATE_ADVICE,
  type Conversion,
  duration,
  NewAccount,
  PLAIN_TEXT_ADVICE,
  type Server,
  UNCHANGED_ADVICE,
} from "../new-account.ts";
import { type Note, OldSettings, type Setting, syntaxError } from "../old-settings.ts";
import { convertDelivery } from "./delivery.ts";
import { type Entry, type Option, parseRunControl } from "./grammar.ts";

type Options = OldSettings<Option>;

const PROTOCOLS = new Map<string, Server["protocol"]>([
  ["pop3", "pop3"],
  ["apop", "pop3"],
  ["imap", "imap"],
]);
const SERVICES = new Map([
  ["pop3", 110],
  ["pop-3", 110],
  ["pop3s", 995],
  ["imap", 143],
  ["imap2", 143],
  ["imaps", 993],
]);

/** Switches that Postwire has no counterpart for, and that need no note when they are off. */
const ALWAYS_OFF = [
  "rewrite",
  "forcecr",
  "dropstatus",
  "dropdelivered",
  "mimedecode",
  "tracepolls",
  "limitflush",
];

const SCRIPT_ADVICE = "Run it from a script around postwire fetch.";
const ADVICE = {
  ...Object.fromEntries(ALWAYS_OFF.map((name) => [name, UNCHANGED_ADVICE])),
  limitflush: "Mail above max-size stays on the server.",
  sslcertck: CERTIFICATE_ADVICE,
  sslcommonname: CERTIFICATE_ADVICE,
  sslcertpath: "Node's authorities are trusted, or those in the file that ca names.",
  plugin: "Postwire connects to the host in the url, directly or through a proxy.",
  preconnect: SCRIPT_ADVICE,
  postconnect: SCRIPT_ADVICE,
  antispam: "To discard spam, use filter and filter-drop.",
  fetchall: "Each message is fetched once. To fetch all again, give a new --state folder.",
  flush: "With keep, nothing is deleted.",
  syslog: "Postwire writes to standard error, which systemd sends to the journal.",
};

/** The longest time that `watch` takes, in seconds. */
const MAX_WATCH = 24 * 86_400;
const IDLE_WATCH = 300;

export function convertFetchmail(text: string): Conversion {
  const { globals, entries } = parseRunControl(text);
  const shared = new OldSettings(globals);
  const notes: Note[] = [];
  const accounts = entries.flatMap((entry) => {
    const old = new OldSettings(entry.options);
    const protocol = protocolOf(entry.poll, old);
    if (protocol && !entry.skipped) return convertEntry(entry, protocol, old, shared);
    const reason = entry.skipped ? "is skipped" : "uses neither POP3 nor IMAP";
    notes.push({
      line: entry.poll.line,
      text: `The server ${entry.poll.value} ${reason}, and is not carried over.`,
    });
    return [];
  });
  shared.acceptIf("invisible", true);
  shared.acceptIf("softbounce", true);
  for (const name of ["bouncemail", "spambounce", "syslog"]) shared.acceptIf(name, false);
  const passwords = entries
    .flatMap((entry) => entry.options)
    .flatMap(({ name, value }) => (name.endsWith("password") ? value : []));
  return { accounts, notes: [...notes, ...shared.leftOver(ADVICE)], passwords };
}

/** Without a protocol, fetchmail tries IMAP and then POP3. Here the port or the host's name decides. */
function protocolOf(poll: Setting, old: Options): Server["protocol"] | undefined {
  const named = old.text("protocol")?.toLowerCase() ?? "auto";
  if (named !== "auto") return PROTOCOLS.get(named);
  const isPop = [110, 995].includes(portOf(old) ?? 0) || /^pop/i.test(old.peek("via")?.value ?? poll.value);
  return isPop ? "pop3" : "imap";
}

function portOf(old: Options): number | undefined {
  const service = old.take("service");
  if (!service || /^\d+$/.test(service.value)) return old.count("service");
  if (SERVICES.has(service.value)) return SERVICES.get(service.value);
  throw syntaxError(service.line, "Give this service as a port number.");
}

function convertEntry(
  { poll }: Entry,
  protocol: Server["protocol"],
  old: Options,
  shared: Options,
): NewAccount {
  const [host, implicitTls] = [old.take("via") ?? poll, old.switch("ssl") === true];
  const name = poll.value.replace(/[^\w-]+/g, "-");
  const account = new NewAccount(name, {
    protocol,
    implicitTls,
    host,
    port: portOf(old),
    user: old.text("user"),
  });
  const named = old.peek("protocol")?.value.toLowerCase() ?? "auto";
  if (named === "auto") account.note(poll, `No protocol is named, so ${protocol.toUpperCase()} is a guess.`);
  const auth = named === "apop" ? old.peek("protocol") : old.take("auth");
  account.omitPassword(old.take("password"));
  account.setLogin(/^(any|password)$/i.test(auth?.value ?? "any") ? undefined : auth, undefined);
  convertTls(old, account, implicitTls ? undefined : poll);
  convertDelivery(old, shared, account);

  const [keep, all] = [old.switch("keep"), old.switch("fetchall")];
  const period = (shared.count("daemon") ?? 0) * (old.count("interval") ?? 1);
  account.set({
    folder: protocol === "imap" ? old.take("folder")?.words : undefined,
    unseen: protocol === "imap" && !all,
    "max-size": old.count("limit"),
    limit: old.count("fetchlimit"),
    log: account.path(shared.take("logfile")),
    timeout: duration(old.count("timeout")),
    watch: duration(Math.min(period, MAX_WATCH) || (old.switch("idle") ? IDLE_WATCH : undefined)),
  });
  const moveTo = old.take("moveto");
  if (moveTo) account.omitVital(moveTo, "To move fetched mail, add move-to in place of delete.");
  account.setDeletion({
    delete: !keep,
    "delete-seen": !keep && protocol === "pop3" && old.switch("flush"),
    "mark-read": keep && protocol === "imap",
  });
  if (protocol === "pop3") account.seenFiles.push(shared.text("idfile") ?? "~/.fetchids");

  old.accept("idle", "uidl", "fastuidl", "fetchsizelimit", "batchlimit", "expunge", "stripcr", "pass8bits");
  for (const option of [...ALWAYS_OFF, "dns", "checkalias"]) old.acceptIf(option, false);
  if (keep) old.acceptIf("fetchall", false);
  if (keep) old.acceptIf("flush", false);
  account.notes.push(...old.leftOver(ADVICE));
  return account;
}

/** `plainPoll` is the entry's first line, unless it has `ssl`. */
function convertTls(old: Options, account: NewAccount, plainPoll: Setting | undefined): void {
  const version = old.take("sslproto");
  if (plainPoll && !version)
    account.note(plainPoll, `fetchmail could fall back to plain text. ${PLAIN_TEXT_ADVICE}`);
  if (version && /1\.3/.test(version.value)) account.omit(version, "TLS 1.2 is accepted too.");
  old.acceptIf("sslcertck", true);
  account.setPin(old.take("sslfingerprint"));
  const plain = plainPoll !== undefined && version?.value === "";
  // A plugin is mostly ssh. Without it, the password would cross the network in the clear.
  const tunnelled = plain && old.peek("plugin") !== undefined;
  if (tunnelled) account.omit(version, `It relied on the plugin. ${PLAIN_TEXT_ADVICE}`);
  account.set({
    tls: plain && !tunnelled ? "none" : undefined,
    ca: account.path(old.take("sslcertfile")),
    cert: account.path(old.take("sslcert")),
    key: account.path(old.take("sslkey")),
  });
}
