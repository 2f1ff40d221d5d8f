import { checkOptions, invalidArgument, is, type OptionTable, PostwireError } from "@postwire/channel";
import { codeFlow } from "./code-flow.ts";
import { deviceFlow } from "./device-flow.ts";
import { checkClient, checkEndpoint, type Reply, textOf } from "./endpoint.ts";
import { accessTokenOf } from "./failure.ts";
import type { SignInOptions } from "./options.ts";
import { prepareTokenFile, saveRefreshToken, whileLocked } from "./refresh-token-file.ts";

const DEFAULT_WAIT_MS = 15 * 60_000;
const MAX_WAIT_MS = 24 * 3600_000;

const OPTIONS: OptionTable<Omit<SignInOptions, "assertion">> = {
  tokenUrl: is.unchecked,
  clientId: is.unchecked,
  clientSecret: is.unchecked,
  scope: is.unchecked,
  refreshTokenFile: is.unchecked,
  ca: is.unchecked,
  extraCa: is.unchecked,
  proxy: is.unchecked,
  timeout: is.unchecked,
  authorizeUrl: is.unchecked,
  deviceUrl: is.unchecked,
  redirectUrl: is.unchecked,
  parameters: is.unchecked,
  loginHint: is.unchecked,
  onPrompt: is.unchecked,
  pasted: is.unchecked,
  onIgnored: is.unchecked,
  verify: is.unchecked,
  wait: is.unchecked,
  signal: is.unchecked,
};

export async function obtainRefreshToken(options: SignInOptions): Promise<void> {
  const flow = flowOf(options);
  const { refreshTokenFile: file, verify, signal } = options;
  await prepareTokenFile(file);
  const reply = await flow();
  const accessToken = accessTokenOf(reply);
  const refreshToken = textOf(reply, "refresh_token");
  if (!refreshToken) {
    const message = `The provider gave no refresh token, so ${file} was left as it is.\nMost providers want offline_access in the scope, and the refresh grant allowed for the application.`;
    throw new PostwireError("OAUTH_NO_REFRESH_TOKEN", message, { kind: "configuration" });
  }
  // A token for the wrong account must not take the place of one that works.
  await verify?.({ accessToken, scope: textOf(reply, "scope") });
  await whileLocked(file, signal, () => saveRefreshToken(file, refreshToken));
}

/** Checks the options, and gives the flow that they ask for. That ends with the token endpoint's reply. */
function flowOf(options: SignInOptions): () => Promise<Reply> {
  checkOptions("signIn", options, OPTIONS);
  checkClient(options);
  const { authorizeUrl, deviceUrl, refreshTokenFile, onPrompt, wait = DEFAULT_WAIT_MS } = options;
  if (!refreshTokenFile || !onPrompt) throw invalidArgument("signIn needs a refreshTokenFile and onPrompt.");
  if (!(wait > 0 && wait <= MAX_WAIT_MS))
    throw invalidArgument("wait must be above zero, and a day at most.");
  if (authorizeUrl && !deviceUrl) {
    checkEndpoint(authorizeUrl, "authorization");
    return () => codeFlow(authorizeUrl, wait, options);
  }
  if (deviceUrl && !authorizeUrl) {
    checkEndpoint(deviceUrl, "device");
    return () => deviceFlow(deviceUrl, wait, options);
  }
  throw invalidArgument("signIn needs either an authorizeUrl or a deviceUrl.");
}
