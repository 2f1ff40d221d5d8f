export { type AccountAddress, parseAccountUrl } from "./account/address.ts";
export { checkLogin } from "./account/check-login.ts";
export type { ConnectionOptions } from "./account/connection-options.ts";
export { type SecretCommandOptions, secretFromCommand } from "./account/secret-command.ts";
export type { Credentials, Secret, SecretOptions } from "./account/secrets.ts";
export type { ClaimOptions } from "./accounts/claim.ts";
export type { Conflict } from "./accounts/conflicts.ts";
export { AccountGuard, type GuardedAccount } from "./accounts/guard.ts";
export * from "./copy/index.ts";
export { waitAfterOutage } from "./delivery/outage.ts";
export { type Route, route } from "./delivery/routes.ts";
export * from "./destinations/amqp.ts";
export {
  type Blame,
  DeliveryRefused,
  type Destination,
  type DirectDestination,
  type Mail,
  type StagedDestination,
  type Staging,
  type StagingContext,
} from "./destinations/destination.ts";
export { type ExecOptions, exec } from "./destinations/exec.ts";
export { type ImapFolderOptions, imapFolder } from "./destinations/imap-folder.ts";
export { maildir } from "./destinations/maildir.ts";
export { type MboxOptions, mbox } from "./destinations/mbox/mbox.ts";
export type { PostOptions } from "./destinations/post/options.ts";
export { post } from "./destinations/post/post.ts";
export { type LmtpOptions, lmtp } from "./destinations/smtp/lmtp.ts";
export { smtp } from "./destinations/smtp/smtp.ts";
export type { SmtpOptions } from "./destinations/smtp/smtp-options.ts";
export * from "./destinations/store.ts";
export { type FetchOptions, fetchMail } from "./fetch-mail.ts";
export { fileLedger } from "./ledger/file-ledger.ts";
export type { Copy, Entry, Lease, Ledger, LedgerSession } from "./ledger/ledger.ts";
export { defaultStateFolder } from "./ledger/state-folder.ts";
export { type MailWatch, openMailWatch } from "./mail-watch.ts";
export { messages, type PendingMail } from "./messages.ts";
export * from "./oauth/index.ts";
export type { RunOptions } from "./options.ts";
export type { MailEvent, Outage, Outcome, PollEvent, Progress, Report } from "./report.ts";
export type { NamedFolder } from "./rules/folder-pattern.ts";
export { checkHeaderRule } from "./rules/header-rule.ts";
export { openImap } from "./sources/imap/open.ts";
export { connectTo, openMailbox } from "./sources/pop3/connect.ts";
export type {
  Contents,
  Ending,
  Fault,
  Finished,
  Listed,
  Listing,
  Mailbox,
  MailSource,
  Scope,
} from "./sources/source.ts";
export * from "./status/metrics.ts";
export * from "./status/poll-status.ts";
export * from "./status/status-file.ts";
