import { rootCertificates } from "node:tls";
import {
  type Destination,
  exec,
  type FetchOptions,
  lmtp,
  maildir,
  mbox,
  type PostOptions,
  post,
} from "@postwire/mailfetch";
import { connectionOptions } from "../account/connection-flags.ts";
import { findCredentials } from "../account/credentials.ts";
import { usageError } from "../arguments.ts";
import { DESTINATIONS, QUANTITIES, type Quantity, type Settings } from "./flags.ts";

/** Turns an account's settings into the library's options. `label` is empty when the account is alone in the run. */
export async function fetchOptions(
  settings: Settings & { url: string },
  label: string,
): Promise<FetchOptions> {
  const quantity = (name: Quantity): number | undefined => {
    const text = settings[name];
    return text === undefined ? undefined : QUANTITIES[name](text, `--${name}`);
  };
  checkCombination(settings);
  const connection = await connectionOptions(settings.url, settings, label);
  // --ca is mainly for the mail server, so for HTTPS it adds to Node's authorities.
  const web = {
    ca: connection.ca && [...rootCertificates, connection.ca as string],
    timeout: connection.timeout,
  };
  const choices = {
    to: destinationOf(settings, web),
    state: settings.state,
    accountId: settings["account-id"],
    delete: settings.delete,
    deleteAfter: quantity("delete-after"),
    deleteSeen: settings["delete-seen"],
    maxSize: quantity("max-size"),
    limit: quantity("limit"),
    match: settings.match,
    skip: settings.skip,
    filter: settings.filter,
    filterDrop: quantity("filter-drop"),
    importState: settings["import-state"],
    markSeen: settings["mark-seen"],
    migrated: settings.migrated,
    dryRun: settings["dry-run"],
    watch: settings["dry-run"] ? undefined : quantity("watch"),
  };
  const oauth = settings.oauth && { ...web, proxy: settings.proxy, ...settings.oauth };
  // Last, so that nobody types a password only to be told of a mistyped flag.
  const credentials = await findCredentials(settings.url, { ...settings, oauth }, label === "");
  return { ...connection, ...choices, ...credentials };
}

function checkCombination(settings: Settings): void {
  const empty = Object.entries(settings).find(([, value]) => value === "");
  if (empty) throw usageError(`--${empty[0]} was given an empty value.`);
  if (settings.delete && settings["delete-after"])
    throw usageError("Give --delete or --delete-after, not both.");
  if (settings["filter-drop"] && !settings.filter) throw usageError("--filter-drop needs --filter.");
  if (settings.lmtp && !settings.recipient) throw usageError("--lmtp needs --recipient.");
}

function destinationOf(settings: Settings, web: PostOptions): Destination {
  const [kind, second] = DESTINATIONS.filter((name) => settings[name] !== undefined);
  if (!kind) throw usageError("Say where the mail goes: --maildir, --mbox, --exec, --lmtp or --post.");
  if (second) throw usageError(`Mail goes to one place: give --${kind} or --${second}, not both.`);
  const makers = {
    maildir,
    mbox,
    exec,
    lmtp: (address: string) => lmtp(address, { recipient: settings.recipient as string }),
    post: (url: string) => post(url, web),
  };
  return makers[kind](settings[kind] as string);
}
