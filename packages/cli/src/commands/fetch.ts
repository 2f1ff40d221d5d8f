import { type Command, defineCommand } from "../command.ts";
import { ACCOUNT_FLAGS } from "../flags/account.ts";
import { CONNECTION_FLAGS } from "../flags/connection.ts";
import { DESTINATION_FLAGS } from "../flags/destinations.ts";
import { RUN_FLAGS } from "../flags/fetch.ts";

export const command: Command = defineCommand({
  usage: ["fetch URL --maildir DIR [FLAG...]", "fetch [ACCOUNT...] [--config FILE] [FLAG...]"],
  description:
    "Fetches new mail, each message once. pop3s:// and imaps:// are TLS from the start; pop3:// and imap:// require an upgrade.\n" +
    "The password comes from --password-command, POSTWIRE_PASSWORD, ~/.netrc or a prompt, in that order.",
  flags: { ...RUN_FLAGS, ...ACCOUNT_FLAGS },
  headings: {
    "Everyday flags": [
      "maildir",
      "mbox",
      "delete",
      "delete-after",
      "watch",
      "password-command",
      "config",
      "dry-run",
      "quiet",
      "help",
    ],
    "Over IMAP": ["folder", "all-folders", "exclude", "unseen", "mark-read", "move-to"],
    "Choosing mail": ["since", "max-size", "limit", "match", "skip", "filter", "filter-drop"],
    "Other destinations": [...Object.keys(DESTINATION_FLAGS), "max-attempts", "failed-to"],
    Connecting: Object.keys(CONNECTION_FLAGS),
    "The record of delivered mail": [
      "state",
      "account-id",
      "import-state",
      "mark-seen",
      "delete-seen",
      "release-seen",
      "migrated",
    ],
    "Reports and many accounts": ["json", "log", "metrics", "jobs", "ledger", "fleet", "lease", "max-idle"],
  },
  examples: [
    "postwire fetch pop3s://me@example.com@pop.example.com --maildir ~/Mail",
    "postwire fetch pop3://me@pop.example.com --mbox ~/mbox --delete-after 30d --password-command 'pass mail'",
    "postwire fetch imaps://me@example.com@imap.example.com --maildir ~/Mail --move-to Archive --watch 10m",
    "postwire fetch work home --quiet",
  ],
  run: async (flags, operands) => (await import("../fetch/run.ts")).runFetch(flags, operands),
});
