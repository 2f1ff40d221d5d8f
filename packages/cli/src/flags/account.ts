import type { Values } from "../arguments.ts";
import type { AccountFlag } from "./account-flag.ts";
import { CONNECTION_FLAGS } from "./connection.ts";
import { DESTINATION_FLAGS } from "./destinations.ts";

const OWN_FLAGS = {
  state: { value: "DIR", option: "state", help: "Where the ledger of delivered mail lives" },
  ledger: { value: "URL", help: "Keep the ledger in PostgreSQL, as postgres://USER@HOST/DATABASE" },
  "account-id": {
    value: "ID",
    option: "accountId",
    help: "The account's name in the ledger (default USER@HOST)",
  },
  folder: {
    value: "NAME",
    multiple: true,
    option: "folder",
    help: "An IMAP folder to fetch (default INBOX)",
  },
  "all-folders": { option: "allFolders", help: "Fetch every IMAP folder" },
  exclude: {
    value: "PATTERN",
    multiple: true,
    option: "exclude",
    help: "With --all-folders, leave these out, such as 'Lists/*' or '\\Junk'",
  },
  since: {
    value: "DATE",
    type: "since",
    option: "since",
    help: "Take only newer mail: a date or an age, such as 2026-01-01 or 30d",
  },
  "mark-read": { option: "markRead", help: "Over IMAP, mark each message as read once it is delivered" },
  unseen: { option: "unseen", help: "Over IMAP, take only mail that has not been read" },
  "move-to": {
    value: "FOLDER",
    option: "moveTo",
    help: "Over IMAP, move delivered mail there, in place of deleting it",
  },
  delete: { option: "delete", help: "Delete from the server what this run or an earlier one delivered" },
  "delete-after": {
    value: "TIME",
    type: "duration",
    option: "deleteAfter",
    help: "Delete what was delivered this long ago, such as 30d",
  },
  "delete-seen": { option: "deleteSeen", help: "Also delete mail that was only marked as seen or imported" },
  "max-size": { value: "SIZE", type: "size", option: "maxSize", help: "Leave larger messages, such as 25M" },
  limit: { value: "N", type: "count", option: "limit", help: "Take at most N new messages" },
  match: {
    value: "'HEADER: REGEX'",
    multiple: true,
    type: "rule",
    option: "match",
    help: "Take only messages that meet one such rule",
  },
  skip: {
    value: "'HEADER: REGEX'",
    multiple: true,
    type: "rule",
    option: "skip",
    help: "Leave messages that meet one such rule",
  },
  filter: { value: "COMMAND", option: "filter", help: "Deliver the message that it prints for each message" },
  "filter-drop": {
    value: "STATUS",
    type: "status",
    option: "filterDrop",
    help: "If the filter exits with STATUS, discard the message on purpose",
  },
  "max-attempts": {
    value: "N",
    type: "attempts",
    option: "maxAttempts",
    help: "Give up a message after it has failed N times by its own fault",
  },
  "failed-to": { value: "DIR", option: "failedTo", help: "A Maildir for the mail that is given up" },
  "import-state": {
    value: "FILE",
    option: "importState",
    help: "Count as seen what mpop, fetchmail or getmail has seen",
  },
  "mark-seen": {
    option: "markSeen",
    help: "Record new messages as seen, without fetching them (with --watch, only at first)",
  },
  "release-seen": {
    option: "releaseSeen",
    help: "On Gmail, retrieve and discard seen mail, so that newer mail shows",
  },
  migrated: {
    option: "migrated",
    help: "The server changed its UIDs: download all, deliver only what is new",
  },
  "dry-run": { option: "dryRun", help: "Show what would happen, and change nothing" },
  watch: {
    value: "TIME",
    type: "interval",
    option: "watch",
    help: "Keep running, and fetch this often, such as 5m",
  },
  quiet: { short: "q", help: "Print errors only" },
  json: { help: "Print a JSON object for each message, and a summary" },
  log: { value: "FILE", help: "Append a line for each message, poll and error, even with --quiet" },
} as const;

/** The flags that are also keys of an account in the configuration. */
export const ACCOUNT_FLAGS: Readonly<Record<string, AccountFlag>> = {
  ...DESTINATION_FLAGS,
  ...OWN_FLAGS,
  ...CONNECTION_FLAGS,
};

export type AccountValues = Values<typeof OWN_FLAGS & typeof CONNECTION_FLAGS>;
