import { type Destination, exec, lmtp, maildir, mbox } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import { DESTINATION_NAMES, type DestinationName } from "../../flags/destinations.ts";
import { amqpDestination } from "./amqp.ts";
import { imapDestination } from "./imap.ts";
import type { DestinationMaker, FlagValues, Surroundings } from "./kind.ts";
import { postDestination } from "./post.ts";
import { smtpDestination } from "./smtp.ts";
import { storeDestination } from "./store.ts";

const MAKERS: Record<DestinationName, DestinationMaker> = {
  maildir: (folder) => maildir(folder),
  mbox: (file) => mbox(file),
  exec: (command, _values, { env }) => exec(command, { env }),
  lmtp(address, { recipient }) {
    if (!recipient) throw usageError("--lmtp needs --recipient.");
    return lmtp(address, { recipient: recipient as string });
  },
  imap: imapDestination,
  smtp: smtpDestination,
  post: postDestination,
  amqp: amqpDestination,
  store: storeDestination,
};

/** The one destination that these values name. */
export function destinationOf(values: FlagValues, surroundings: Surroundings): Destination {
  const [name, second] = DESTINATION_NAMES.filter((each) => values[each] !== undefined);
  if (!name) {
    const flags = DESTINATION_NAMES.map((each) => `--${each}`);
    throw usageError(`Say where the mail goes: ${flags.slice(0, -1).join(", ")} or ${flags.at(-1)}.`);
  }
  if (second) throw usageError(`Mail goes to one place: give --${name} or --${second}, not both.`);
  return MAKERS[name](values[name] as string, values, surroundings);
}
