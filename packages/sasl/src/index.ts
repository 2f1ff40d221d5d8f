export type {
  Binding,
  BindingChoice,
  BindingData,
  BindingType,
  ChannelBindingOption,
} from "./channel-binding.ts";
export {
  chooseLogin,
  LOGIN_OPTIONS,
  type Login,
  type LoginChoice,
  type LoginCommand,
  type LoginOffer,
} from "./choose.ts";
export { type ClientOptions, type ClientSession, createClient, resumeClient } from "./client.ts";
export type { Credential, Credentials, TypedCredential } from "./credentials/credentials.ts";
export { saslprep } from "./credentials/saslprep.ts";
export { sameSecret } from "./credentials/secrets.ts";
export { type LoginFailure, type LoginProtocol, tryLogins } from "./fallback.ts";
export { loadKerberos } from "./kerberos.ts";
export type {
  ClientExchange,
  Exchange,
  FindCredentials,
  GssapiInfo,
  Mechanism,
  State,
  Turn,
} from "./mechanism.ts";
export { type ScramCredentialOptions, scramCredential } from "./mechanisms/scram/keys.ts";
export type { Parameter, Params } from "./parameters.ts";
export { findMechanism, listMechanisms, registerMechanism } from "./registry.ts";
export { createServer, type Lookup, resumeServer, type ServerOptions, type ServerSession } from "./server.ts";
export type { Session } from "./session.ts";
