import { type Credential, saslprep } from "@postwire/sasl";
import { badOption } from "./errors.ts";
import type { Mailbox } from "./mailbox.ts";
import { MemoryMailbox, type MessageInput } from "./memory-mailbox.ts";

/** How one user logs in, and what is in the mailbox. */
export interface User {
  /** For USER, APOP and the SASL mechanisms that take a password. */
  password?: string | undefined;
  /** For XOAUTH2 and OAUTHBEARER. */
  token?: string | undefined;
  /** Other secrets, such as stored SCRAM keys or what a mechanism of your own takes. */
  credentials?: readonly Credential[] | undefined;
  /** This user's mail, in place of the server's `messages`. */
  messages?: readonly MessageInput[] | undefined;
}

/** Users by name, each a password or a {@link User}; or a list in which each has its name as `user` or `name`. */
export type Users =
  | Readonly<Record<string, string | User>>
  | ReadonlyMap<string, string | User>
  | readonly (User & ({ user: string } | { name: string }))[];

/** One list, of which each user gets a copy, or a list for each user by name. */
export type Messages = readonly MessageInput[] | Readonly<Record<string, readonly MessageInput[]>>;

export interface Account {
  name: string;
  password: string | undefined;
  token: string | undefined;
  credentials: Credential[];
  mailbox: Mailbox;
}

/** EXTERNAL asks only whether a user exists, which it tells by there being some credential. */
const EXISTS: Credential = { type: "EXTERNAL", value: "" };

/** By the SASLprep form of the name, which is what mechanisms look up. */
export function accountsOf(users: Users, messages: Messages = [], shared?: Mailbox): Map<string, Account> {
  const entries = entriesOf(users);
  if (entries.length === 0) throw badOption('users must name someone, such as { alice: "secret" }.');
  if (typeof messages !== "object") throw badOption("messages is a list of messages, or such lists by user.");
  const mailByUser = new Map(
    Array.isArray(messages) ? entries.map(([name]) => [name, messages]) : Object.entries(messages),
  );
  const accounts = new Map<string, Account>();
  for (const [name, given] of entries) {
    if (typeof name !== "string" || !saslprep(name)) throw badOption("Each user needs a name.");
    const user = typeof given === "string" ? { password: given } : { ...given };
    const { password, token, credentials = [] } = user;
    const mail = user.messages ?? mailByUser.get(name) ?? [];
    mailByUser.delete(name);
    if (!Array.isArray(mail)) throw badOption(`The messages of ${name} must be a list.`);
    if (shared && mail.length > 0) throw badOption("Give either messages or folder, not both.");
    const own = new MemoryMailbox();
    for (const message of mail) own.add(message);
    const secrets = [
      ...(password === undefined ? [] : [{ password }]),
      ...(token === undefined ? [] : [{ token }]),
    ];
    accounts.set(saslprep(name), {
      name,
      password,
      token,
      credentials: [...secrets, ...credentials, EXISTS],
      mailbox: shared ?? own,
    });
  }
  for (const stranger of mailByUser.keys())
    throw badOption(`messages names ${stranger}, who is not in users.`);
  return accounts;
}

function entriesOf(users: Users): [string, string | User][] {
  if (Array.isArray(users)) return users.map((entry) => [entry?.user ?? entry?.name, entry]);
  if (users instanceof Map) return [...users];
  return typeof users === "object" && users ? Object.entries(users) : [];
}
