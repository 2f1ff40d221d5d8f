// The authorization code grant for a native application: RFC 6749 §4.1, with PKCE (RFC 7636) and RFC 8252.
import { createHash, randomBytes } from "node:crypto";
import { invalidArgument, PostwireError, pauseOrThrow } from "@postwire/channel";
import { checkEndpoint, postForm, type Reply } from "./endpoint.ts";
import { failure } from "./failure.ts";
import type { SignInOptions } from "./options.ts";
import { listenForRedirect } from "./redirect-listener.ts";

/** Google gives a refresh token only with both, and OpenID providers only with the second. Others ignore them. */
const OFFLINE = { access_type: "offline", prompt: "consent" };

export async function codeFlow(authorizeUrl: string, wait: number, options: SignInOptions): Promise<Reply> {
  const { redirectUrl = "http://127.0.0.1/", parameters = OFFLINE, pasted, signal } = options;
  checkEndpoint(redirectUrl, "redirect");
  const listens = new URL(redirectUrl).protocol === "http:";
  if (!listens && !pasted) throw invalidArgument("A redirectUrl that is not on loopback needs pasted.");
  const [state, verifier] = [randomText(), randomText()];
  const listener = listens
    ? await listenForRedirect(redirectUrl, (query) => isAnswer(query, state))
    : undefined;
  const redirect = listener?.url ?? redirectUrl;
  const over = new AbortController();
  let answer: URLSearchParams;
  try {
    const url = withQuery(authorizeUrl, parameters, {
      response_type: "code",
      client_id: options.clientId,
      redirect_uri: redirect,
      scope: options.scope,
      login_hint: options.loginHint,
      state,
      code_challenge: createHash("sha256").update(verifier).digest("base64url"),
      code_challenge_method: "S256",
    });
    options.onPrompt({ url });
    answer = await Promise.race([
      ...(listener ? [listener.answer] : []),
      pastedAnswer(options, state).then((query) => query ?? listener?.answer ?? inputEnded()),
      pauseOrThrow(wait, signal ? AbortSignal.any([signal, over.signal]) : over.signal).then(() =>
        tooLate(wait),
      ),
    ]);
  } finally {
    over.abort();
    await listener?.close();
  }
  const code = answer.get("code");
  if (!code || answer.has("error"))
    throw failure("The sign-in was not completed", { fields: Object.fromEntries(answer), secrets: [] });
  const form = { grant_type: "authorization_code", code, redirect_uri: redirect, code_verifier: verifier };
  return postForm(options, options.tokenUrl, form, signal);
}

function randomText(): string {
  return randomBytes(32).toString("base64url");
}

/** The endpoint's own query goes before the `defaults`, and the `fixed` fields before both. */
function withQuery(
  endpoint: string,
  defaults: Readonly<Record<string, string>>,
  fixed: Record<string, string | undefined>,
): string {
  const url = new URL(endpoint);
  for (const [name, value] of Object.entries({
    ...defaults,
    ...Object.fromEntries(url.searchParams),
    ...fixed,
  }))
    if (value) url.searchParams.set(name, value);
  return url.href;
}

function isAnswer(query: URLSearchParams, state: string): boolean {
  return query.get("state") === state && (query.has("code") || query.has("error"));
}

/** The first pasted address that answers this sign-in, or `undefined` if the lines end without one. */
async function pastedAnswer(options: SignInOptions, state: string): Promise<URLSearchParams | undefined> {
  for await (const line of options.pasted ?? []) {
    // Only the query counts: browsers hide the scheme, and people add quotes.
    const query = new URLSearchParams(/\?([^\s#"<>]*?)'?(?:[\s#"<>]|$)/.exec(line)?.[1]);
    if (isAnswer(query, state)) return query;
    if (query.has("state") && query.get("state") !== state)
      options.onIgnored?.("That address belongs to another sign-in. Open the one above.");
    else if (line.trim()) options.onIgnored?.("That is not the whole address on which the browser ended.");
  }
  return undefined;
}

function inputEnded(): never {
  const message = "The input ended before the address on which the browser ended was pasted.";
  throw new PostwireError("OAUTH_FAILED", message, { kind: "missing-input" });
}

function tooLate(wait: number): never {
  const message = `Nobody signed in within ${wait / 1000} s.\nTry again, or allow a longer wait.`;
  throw new PostwireError("TIMEOUT", message, { kind: "temporary" });
}
