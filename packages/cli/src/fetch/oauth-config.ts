import { type OAuthSettings, oauthEndpoints } from "@postwire/mailfetch";
import type { TomlValue } from "../toml/toml-value.ts";

const OPTION_KEYS = {
  "token-url": "tokenUrl",
  "authorize-url": "authorizeUrl",
  "device-url": "deviceUrl",
  "redirect-url": "redirectUrl",
  "client-id": "clientId",
  "client-secret": "clientSecret",
  scope: "scope",
  "refresh-token-file": "refreshTokenFile",
  "login-hint": "loginHint",
  "service-account-file": "serviceAccountFile",
} as const;

type OptionKey = keyof typeof OPTION_KEYS;

/** The library's spellings, such as tokenUrl, are taken too, and the RFC's name for the redirect. */
const ALIASES = {
  ...Object.fromEntries(Object.entries(OPTION_KEYS).map(([key, name]) => [name.toLowerCase(), key])),
  "redirect-uri": "redirect-url",
};

/** Reads an account's `oauth` table. Its own keys go before what its provider fills in. */
export function readOAuth(table: TomlValue): OAuthSettings {
  const keys = Object.keys(OPTION_KEYS) as OptionKey[];
  const values = table.table([...keys, "provider", "tenant"], { aliases: ALIASES });
  const preset = readProvider(values.get("provider"), values.get("tenant"));
  // A service account's key file names its own endpoint.
  const settings: OAuthSettings = values.has("service-account-file") ? { provider: preset.provider } : preset;
  for (const key of keys) {
    const value = values.get(key);
    if (value) settings[OPTION_KEYS[key]] = readOption(key, value);
  }
  const { provider, tokenUrl, clientId, clientSecret, refreshTokenFile } = settings;
  if (settings.serviceAccountFile !== undefined) {
    if (provider !== "microsoft" && !clientSecret && !refreshTokenFile) return settings;
    throw table.error("service-account-file is Google's, and needs no client-secret or refresh-token-file.");
  }
  if (!tokenUrl || !clientId)
    throw table.error("oauth needs a token-url and a client-id. A provider gives the first.");
  // Only Microsoft lets an application read mail in its own name.
  if (provider && !refreshTokenFile && !(provider === "microsoft" && clientSecret))
    throw table.error("oauth needs a refresh-token-file, in which postwire login will save the token.");
  return settings;
}

function readOption(key: OptionKey, value: TomlValue): string {
  if (key.endsWith("-file")) return value.path();
  // A bad token-url fails only its own account, when that is fetched.
  if (key.endsWith("-url") && key !== "token-url" && !URL.canParse(value.string()))
    throw value.error(`${key} must be a whole URL.`);
  return value.string();
}

function readProvider(name: TomlValue | undefined, tenant: TomlValue | undefined): OAuthSettings {
  const provider = name?.string().toLowerCase();
  if (provider !== undefined && provider !== "google" && provider !== "microsoft")
    throw (name as TomlValue).error(
      'provider takes "google" or "microsoft".\nFor another, give token-url and authorize-url.',
    );
  if (tenant && provider !== "microsoft") throw tenant.error('tenant goes with provider = "microsoft".');
  if (tenant && !/^\w[\w.-]*$/.test(tenant.string()))
    throw tenant.error("tenant takes the directory's ID or domain, or common, organizations or consumers.");
  return provider ? { provider, ...oauthEndpoints(provider, tenant?.string()) } : {};
}
