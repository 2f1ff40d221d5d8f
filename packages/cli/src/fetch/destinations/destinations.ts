import { type Destination, exec, lmtp, maildir, mbox } from "@postwire/mailfetch";
import { usageError } from "../../arguments.ts";
import type { AccountFlag } from "../account-flag.ts";
import { AMQP_DESTINATION } from "./amqp.ts";
import { IMAP_DESTINATION } from "./imap.ts";
import type { DestinationKind, FlagValues, Surroundings } from "./kind.ts";
import { POST_DESTINATION } from "./post.ts";
import { SMTP_DESTINATION } from "./smtp.ts";
import { STORE_DESTINATION } from "./store.ts";

const KINDS: readonly DestinationKind[] = [
  {
    flags: { maildir: { value: "DIR", help: "Deliver into a Maildir, created if absent" } },
    make: (folder) => maildir(folder),
  },
  {
    flags: { mbox: { value: "FILE", help: "Append to an mboxrd file" } },
    make: (file) => mbox(file),
  },
  {
    flags: {
      exec: { value: "COMMAND", help: "Run it for each message, on standard input; exit 0 means delivered" },
    },
    make: (command, _values, { env }) => exec(command, { env }),
  },
  {
    flags: {
      lmtp: { value: "ADDRESS", type: "socket", help: "Hand over by LMTP, to HOST:PORT or a socket's path" },
      recipient: { value: "ADDRESS", help: "The mailbox for --lmtp or --smtp" },
    },
    make(address, { recipient }) {
      if (!recipient) throw usageError("--lmtp needs --recipient.");
      return lmtp(address, { recipient: recipient as string });
    },
  },
  SMTP_DESTINATION,
  POST_DESTINATION,
  IMAP_DESTINATION,
  AMQP_DESTINATION,
  STORE_DESTINATION,
];

const nameOf = ({ flags }: DestinationKind): string => Object.keys(flags)[0] as string;

/** The flags that pick a destination. */
export const DESTINATION_NAMES: readonly string[] = KINDS.map(nameOf);
/** Those, and the flags that go with them. */
export const DESTINATION_FLAGS: Readonly<Record<string, AccountFlag>> = Object.assign(
  {},
  ...KINDS.map(({ flags }) => flags),
);

/** The one destination that these values name. */
export function destinationOf(values: FlagValues, surroundings: Surroundings): Destination {
  const [kind, second] = KINDS.filter((each) => values[nameOf(each)] !== undefined);
  if (!kind) {
    const flags = DESTINATION_NAMES.map((name) => `--${name}`);
    throw usageError(`Say where the mail goes: ${flags.slice(0, -1).join(", ")} or ${flags.at(-1)}.`);
  }
  if (second)
    throw usageError(`Mail goes to one place: give --${nameOf(kind)} or --${nameOf(second)}, not both.`);
  return kind.make(values[nameOf(kind)] as string, values, surroundings);
}
