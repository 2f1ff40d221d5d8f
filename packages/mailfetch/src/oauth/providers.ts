import { invalidArgument } from "@postwire/channel";
import { parseAccountUrl } from "../account/address.ts";
import type { OAuthOptions, SignInOptions } from "./options.ts";
import { assertionOf, readServiceAccount } from "./service-account.ts";

/** A provider whose endpoints and scopes are known. */
export type OAuthProvider = "google" | "microsoft";

/** Where a provider gives tokens, and where a person signs in. */
export type OAuthEndpoints = Pick<SignInOptions, "tokenUrl" | "authorizeUrl" | "deviceUrl" | "redirectUrl">;

/** What {@link oauthOptions} starts from. What is given here goes before what the provider fills in. */
export interface OAuthSettings extends Partial<OAuthOptions>, Partial<OAuthEndpoints> {
  /** Fills in the endpoints and the scope. */
  provider?: OAuthProvider | undefined;
  /** For Microsoft: the directory's ID or domain, `consumers` or `organizations`. Default `common`. */
  tenant?: string | undefined;
  /** Who signs in, if not the mailbox's own user, as for a shared mailbox. */
  loginHint?: string | undefined;
  /** Google's JSON key file of a service account with domain-wide delegation. It acts as the mailbox's user. */
  serviceAccountFile?: string | undefined;
}

interface Provider {
  endpoints(tenant: string | undefined): OAuthEndpoints;
  scope(settings: OAuthSettings, protocol: "POP" | "IMAP"): string;
  /** Replaces the usual additions to the query of the authorization URL. */
  parameters?: Record<string, string>;
}

const GMAIL_SCOPE = "https://mail.google.com/";

const PROVIDERS: Readonly<Record<OAuthProvider, Provider>> = {
  google: {
    // Its device flow allows no mail scope.
    endpoints: () => ({
      authorizeUrl: "https://accounts.google.com/o/oauth2/v2/auth",
      tokenUrl: "https://oauth2.googleapis.com/token",
    }),
    scope: ({ scope }) => scope ?? GMAIL_SCOPE,
  },
  microsoft: {
    endpoints(tenant = "common") {
      const base = `https://login.microsoftonline.com/${encodeURIComponent(tenant)}/oauth2/v2.0`;
      return {
        authorizeUrl: `${base}/authorize`,
        deviceUrl: `${base}/devicecode`,
        tokenUrl: `${base}/token`,
        // Its portal does not take http://127.0.0.1.
        redirectUrl: "http://localhost/",
      };
    },
    scope({ scope, refreshTokenFile }, protocol) {
      if (!refreshTokenFile) return scope ?? "https://outlook.office365.com/.default";
      const scopes = (scope ?? `https://outlook.office.com/${protocol}.AccessAsUser.All`).split(" ");
      return [...new Set([...scopes, "offline_access"])].join(" ");
    },
    // prompt=consent would stop users who may not consent, even after an administrator has.
    parameters: {},
  },
};

/** A provider's published endpoints. */
export function oauthEndpoints(provider: OAuthProvider, tenant?: string): OAuthEndpoints {
  if (Object.hasOwn(PROVIDERS, provider)) return PROVIDERS[provider].endpoints(tenant);
  throw invalidArgument('provider takes "google" or "microsoft".');
}

/**
 * The `oauth` option for the account at `url`, which also serves `signIn` with a browser.
 * `user` is the mailbox's, where the URL names none.
 */
export function oauthOptions(
  settings: OAuthSettings,
  url: string | URL,
  user?: string,
): OAuthOptions & Pick<SignInOptions, "authorizeUrl" | "redirectUrl" | "parameters" | "loginHint"> {
  const { provider, tenant, serviceAccountFile, deviceUrl, ...given } = settings;
  const address = parseAccountUrl(url);
  // "recent:" is Gmail's prefix for the last 30 days of mail, and no part of the address.
  const owner = (address.user ?? user)?.replace(/^recent:/i, "");
  if (serviceAccountFile !== undefined) return asServiceAccount(given, serviceAccountFile, owner);

  const known = provider && oauthEndpoints(provider, tenant);
  const { tokenUrl = known?.tokenUrl, clientId, loginHint = owner } = given;
  if (!tokenUrl || !clientId) throw invalidArgument("oauth needs a clientId, and a provider or a tokenUrl.");
  const { authorizeUrl = known?.authorizeUrl, redirectUrl = known?.redirectUrl } = given;
  const preset = provider && PROVIDERS[provider];
  const scope = preset ? preset.scope(settings, address.protocol === "imap" ? "IMAP" : "POP") : given.scope;
  const signIn = { authorizeUrl, redirectUrl, loginHint, parameters: preset?.parameters };
  return { ...given, ...signIn, tokenUrl, clientId, scope };
}

function asServiceAccount(given: Partial<OAuthOptions>, file: string, sub: string | undefined): OAuthOptions {
  if (!sub) throw invalidArgument("A service account needs the mailbox's user, in the URL.");
  const account = readServiceAccount(file);
  const { tokenUrl = account.tokenUrl ?? oauthEndpoints("google").tokenUrl, scope = GMAIL_SCOPE } = given;
  const assertion = (): string => assertionOf(account, { sub, scope, aud: tokenUrl });
  return { ...given, tokenUrl, scope, clientId: account.email, assertion };
}
