import { statSync } from "node:fs";
import { invalidArgument } from "@postwire/channel";
import { parseAccountUrl } from "../account/address.ts";
import { type ConnectionOptions, userOf } from "../account/connection-options.ts";
import { ImapStore } from "./imap/imap-store.ts";
import { ImapTarget } from "./imap/imap-target.ts";
import { reading } from "./local-files.ts";
import { MaildirStore } from "./maildir/maildir-store.ts";
import { MaildirTarget } from "./maildir/maildir-target.ts";
import { MboxStore } from "./mbox/mbox-store.ts";
import type { CopyOptions } from "./options.ts";
import type { Store, Target } from "./store.ts";

export interface Sides {
  from: Store | ConnectionOptions;
  sourceName: string;
  target: Target;
}

/** The source and the target that the options name. Nothing is opened yet. */
export async function sidesOf(options: CopyOptions, writes: boolean, signal: AbortSignal): Promise<Sides> {
  const { from, to, onNotice = () => {} } = options;
  const isPop3 = (side: ConnectionOptions): boolean => parseAccountUrl(side.url).protocol === "pop3";
  if (typeof to !== "string" && isPop3(to))
    throw invalidArgument(
      "Mail cannot be added over POP3.\nGive an imaps:// URL or a Maildir as the target.",
    );
  const target = typeof to === "string" ? new MaildirTarget(to) : new ImapTarget(to, writes, signal);
  if (typeof from !== "string" && isPop3(from))
    return { from, sourceName: `pop3:${userOf(from)}@${parseAccountUrl(from.url).host}`, target };
  const store =
    typeof from === "string" ? await fileStore(from, onNotice) : new ImapStore(from, writes, signal);
  if (store.name === target.name || (typeof to === "string" && target.name.startsWith(`${store.name}/`)))
    throw invalidArgument("The target is the source itself, or lies inside it.");
  return { from: store, sourceName: store.name, target };
}

function fileStore(path: string, notice: (text: string) => void): Promise<Store> {
  return reading(path, () =>
    statSync(path).isDirectory() ? new MaildirStore(path, notice) : new MboxStore(path),
  );
}
