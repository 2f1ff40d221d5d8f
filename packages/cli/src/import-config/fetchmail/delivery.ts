import { userInfo } from "node:os";
import { isLoopback } from "@postwire/transport";
import type { Keys, NewAccount } from "../new-account.ts";
import type { OldSettings } from "../old-settings.ts";
import { fillPlaceholders, quote, SENDER } from "../shell-text.ts";
import type { Option } from "./grammar.ts";

type Options = OldSettings<Option>;

/** The keys that deliver to a local user, or to whoever runs the fetch. */
type DeliverTo = (user: string | undefined) => Keys;

const CURRENT_USER = '"$(id -un)"';
const SERVICES: Record<string, number> = { smtp: 25, submission: 587, submissions: 465, smtps: 465 };

/** Sets the account's destination. Several local names, which fetchmail calls multidrop, become routes. */
export function convertDelivery(old: Options, shared: Options, account: NewAccount): void {
  const deliverTo = transportOf(old, account);
  const names = old.take("is");
  const isMultidrop = names && (names.words.length > 1 || names.value === "*");
  if (!deliverTo) return;
  if (isMultidrop) convertMultidrop(names, old, account, deliverTo, shared.text("postmaster"));
  else account.set(deliverTo(names?.value));
}

function transportOf(old: Options, account: NewAccount): DeliverTo | undefined {
  const mda = old.text("mda");
  if (mda) {
    return (user) => {
      const name = user === undefined ? CURRENT_USER : quote(user);
      return { exec: fillPlaceholders(mda, { "%F": `"${SENDER}"`, "%T": name, "%s": name }) };
    };
  }
  const [hosts, batch] = [old.take("smtphost"), old.take("bsmtp")];
  const [fixed, domain] = [old.text("smtpname"), old.text("smtpaddress")];
  const addressOf = (user: string, at = domain): string =>
    fixed ?? (at && !user.includes("@") ? `${user}@${at}` : user);
  const host = hosts?.value ?? "localhost";
  if (hosts && hosts.words.length > 1) account.note(hosts, "Only the first smtphost is carried over.");
  if (!batch && (old.switch("lmtp") || host.startsWith("/")) && host.includes("/")) {
    const lmtp = host.startsWith("/") ? host : host.replace("/", ":");
    return (user = userInfo().username) => ({ lmtp, recipient: addressOf(user, domain ?? "localhost") });
  }
  if (batch) {
    account.omitVital(batch, "Add a destination.");
    return undefined;
  }
  if (hosts) {
    const [name = "", port = "25"] = host.split("/");
    const server = {
      smtp: `${name.includes(":") ? `[${name}]` : name}:${SERVICES[port] ?? port}`,
      ...loginOf(old, account),
    };
    if (!isLoopback(name))
      account.note(
        hosts,
        'Postwire requires STARTTLS of this server. If it has none, add smtp-tls = "none".',
      );
    return (user = userInfo().username) => ({ ...server, recipient: addressOf(user, domain ?? name) });
  }
  account.note(hosts, "fetchmail delivered by SMTP to this machine. sendmail takes its place.");
  return (user) => {
    const own = CURRENT_USER + (domain ? quote(`@${domain}`) : "");
    const recipient = user === undefined && !fixed ? own : quote(addressOf(user ?? ""));
    return { exec: `/usr/sbin/sendmail -i -f "${SENDER}" -- ${recipient}` };
  };
}

/** The password is not copied, so the command that is to give it fails until the user has written it. */
function loginOf(old: Options, account: NewAccount): Keys {
  const [user, password] = [old.text("esmtpname"), old.take("esmtppassword")];
  if (!user || !password) return {};
  account.omit(password, "Rewrite smtp-password-command so that it prints the password.");
  return { "smtp-user": user, "smtp-password-command": "exit 78" };
}

function convertMultidrop(
  names: Option,
  old: Options,
  account: NewAccount,
  deliverTo: DeliverTo,
  postmaster: string | undefined,
): void {
  const envelope = old.take("envelope");
  const header = envelope?.value.replace(/:$/, "") ?? "";
  if (!/^[\w-]+$/.test(header) || /^(received|off)$/i.test(header)) {
    const advice =
      "Multidrop needs an envelope header, such as Delivered-To. Add a destination, and routes that match one.";
    account.omitVital({ ...names, name: "The list of local names" }, advice);
    return;
  }
  const prefix = old.text("qvirtual") ?? "";
  const { words } = names;
  for (const [index, word] of words.entries()) {
    if (word === "*")
      account.omitVital({ ...names, name: "The local name *" }, "Add a route for each other name.");
    if (word === "*" || word === "=" || words[index - 1] === "=") continue;
    const address = (prefix + word).replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    const match = `${header}: ^<?${address}${word.includes("@") ? ">?$" : "@"}`;
    account.routes.push({ match, ...deliverTo(words[index + 1] === "=" ? words[index + 2] : word) });
  }
  account.set(deliverTo(postmaster));
  account.note(
    names,
    `Routes look at every ${header} header, whatever its domain. Other mail goes to the postmaster.`,
  );
}
