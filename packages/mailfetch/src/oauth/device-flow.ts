// The device authorization grant: RFC 8628.
import { PostwireError, pauseOrThrow } from "@postwire/channel";
import { postForm, type Reply, textOf } from "./endpoint.ts";
import { failure } from "./failure.ts";
import type { SignInOptions } from "./options.ts";

const GRANT_TYPE = "urn:ietf:params:oauth:grant-type:device_code";
const DEFAULT_INTERVAL_MS = 5000;
const SLOW_DOWN_MS = 5000;

export async function deviceFlow(deviceUrl: string, wait: number, options: SignInOptions): Promise<Reply> {
  const { scope, loginHint, tokenUrl, signal } = options;
  const offer = await postForm(options, deviceUrl, { scope, login_hint: loginHint }, signal);
  const [deviceCode, userCode] = [textOf(offer, "device_code"), textOf(offer, "user_code")];
  // Drafts of the RFC said verification_url, and some providers still do.
  const url = textOf(offer, "verification_uri") ?? textOf(offer, "verification_url");
  if (offer.status !== 200 || !deviceCode || !userCode || !url)
    throw failure("The provider gave no device code", offer);
  options.onPrompt({ url, userCode, completeUrl: textOf(offer, "verification_uri_complete") });

  const allowed = Math.min(wait, millisecondsOf(offer.fields.expires_in) ?? wait);
  const deadline = Date.now() + allowed;
  let interval = millisecondsOf(offer.fields.interval) ?? DEFAULT_INTERVAL_MS;
  while (Date.now() + interval < deadline) {
    await pauseOrThrow(interval, signal);
    try {
      const reply = await postForm(
        options,
        tokenUrl,
        { grant_type: GRANT_TYPE, device_code: deviceCode },
        signal,
      );
      if (reply.fields.error === "slow_down") interval += SLOW_DOWN_MS;
      else if (reply.fields.error !== "authorization_pending") return reply;
    } catch (error) {
      // §3.5 asks for a longer interval after a timeout.
      if ((error as PostwireError).code !== "TIMEOUT") throw error;
      interval *= 2;
    }
  }
  const message = `Nobody signed in with the code within ${allowed / 1000} s.\nTry again.`;
  throw new PostwireError("TIMEOUT", message, { kind: "temporary" });
}

/** Reads a number of seconds, which some providers send as a text. */
function millisecondsOf(seconds: unknown): number | undefined {
  return Number(seconds) > 0 ? Number(seconds) * 1000 : undefined;
}
