import { PostwireError, restate } from "@postwire/channel";
import type { OAuthSettings, SignInOptions } from "@postwire/mailfetch";

type Flow = Pick<SignInOptions, "refreshTokenFile" | "authorizeUrl" | "deviceUrl">;

/** The way in which an account signs in, or an error that says what its `oauth` table lacks. */
export function chooseFlow(account: string, oauth: OAuthSettings | undefined, device: boolean): Flow {
  const lacks = (what: string, advice: string): PostwireError =>
    new PostwireError("CONFIG", `The account ${account} has no ${what}.\n${advice}`, {
      kind: "configuration",
    });
  if (!oauth) throw lacks("oauth table", "Give it one, with provider, client-id and refresh-token-file.");
  const { provider, refreshTokenFile, authorizeUrl, deviceUrl } = oauth;
  if (oauth.serviceAccountFile)
    throw lacks("need to sign in", "It has a service account. Run postwire fetch.");
  if (!refreshTokenFile)
    throw lacks("refresh-token-file", "Name in its oauth table the file to save the token in.");
  if (device) {
    if (deviceUrl) return { refreshTokenFile, deviceUrl, authorizeUrl: undefined };
    throw lacks(
      "device-url",
      provider === "google"
        ? "Google allows no mail in the device flow. Leave out --device, and paste the address on which the browser ends."
        : "Add it to the oauth table, or leave out --device.",
    );
  }
  if (!authorizeUrl)
    throw lacks(
      "authorize-url",
      `Add it or a provider to the oauth table${deviceUrl ? ", or give --device" : ""}.`,
    );
  return {
    refreshTokenFile,
    authorizeUrl,
  };
}

/** An organisation can block the device flow. That shows as a refusal, or only in the browser while the code runs out. */
export function suggestRedirect(error: unknown): unknown {
  if (!(error instanceof PostwireError && ["OAUTH_REFUSED", "TIMEOUT"].includes(error.code))) return error;
  const advice = "If the device flow is blocked for this account, leave out --device.";
  return restate(error, { advice: error.advice ? `${error.advice} ${advice}` : advice });
}
