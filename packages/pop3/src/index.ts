export type { Timeout, TlsInfo, TlsOptions } from "@postwire/transport";
export type { BodyOptions } from "./body.ts";
export { Pop3Client } from "./client.ts";
export { Pop3Error, type Pop3ErrorOptions } from "./errors.ts";
export type { MailboxSize, MessageSize } from "./listings.ts";
export type { LoginOptions } from "./login.ts";
export type { ConnectOptions, OpenOptions, QuitOptions } from "./options.ts";
export type { State } from "./states.ts";
