import { type OAuthProvider, type OAuthSettings, oauthEndpoints } from "@postwire/mailfetch";
import { path, type Reader, readTable, text } from "../toml/table-reader.ts";
import type { TomlValue } from "../toml/toml-value.ts";

const url: Reader<string> = (value) => {
  if (URL.canParse(value.string())) return value.string();
  throw value.error(`${value.key} must be a whole URL.`);
};

const READERS = {
  // A bad token-url fails only its own account, when that is fetched.
  "token-url": text,
  "authorize-url": url,
  "device-url": url,
  "redirect-url": url,
  "client-id": text,
  "client-secret": text,
  scope: text,
  "refresh-token-file": path,
  "login-hint": text,
  "service-account-file": path,
  provider(value: TomlValue): OAuthProvider {
    const name = value.string().toLowerCase();
    if (name === "google" || name === "microsoft") return name;
    throw value.error(
      'provider takes "google" or "microsoft".\nFor another, give token-url and authorize-url.',
    );
  },
  tenant: (value: TomlValue): TomlValue => value,
};

/** The library's spellings, such as tokenUrl, are taken too, and the RFC's name for the redirect. */
const ALIASES = {
  ...Object.fromEntries(Object.keys(READERS).map((key) => [key.replaceAll("-", ""), key])),
  "redirect-uri": "redirect-url",
};

/** Reads an account's `oauth` table. Its own keys go before what its provider fills in. */
export function readOAuth(table: TomlValue): OAuthSettings {
  const { tenant, ...given } = readTable(table, READERS, { aliases: ALIASES });
  const { provider, clientSecret, refreshTokenFile } = given;
  if (tenant && provider !== "microsoft") throw tenant.error('tenant goes with provider = "microsoft".');
  if (tenant && !/^\w[\w.-]*$/.test(tenant.string()))
    throw tenant.error("tenant takes the directory's ID or domain, or common, organizations or consumers.");
  // A service account's key file names its own endpoint.
  if (given.serviceAccountFile !== undefined) {
    if (provider !== "microsoft" && !clientSecret && !refreshTokenFile) return given;
    throw table.error("service-account-file is Google's, and needs no client-secret or refresh-token-file.");
  }
  const settings = { ...(provider && oauthEndpoints(provider, tenant?.string())), ...given };
  if (!settings.tokenUrl || !settings.clientId)
    throw table.error("oauth needs a token-url and a client-id. A provider gives the first.");
  // Only Microsoft lets an application read mail in its own name.
  if (provider && !refreshTokenFile && !(provider === "microsoft" && clientSecret))
    throw table.error("oauth needs a refresh-token-file, in which postwire login will save the token.");
  return settings;
}
