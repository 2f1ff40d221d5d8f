import type { PostwireError } from "@postwire/channel";
import { defaultStateFolder } from "../ledger/state-folder.ts";
import { abortLater } from "../run/grace.ts";
import { checkClient, postForm, type Reply, textOf } from "./endpoint.ts";
import { accessTokenOf } from "./failure.ts";
import type { RunOAuthOptions } from "./options.ts";
import { inTurn, readRefreshToken, saveRefreshToken, whileLocked } from "./refresh-token-file.ts";
import { SpareToken } from "./spare-token.ts";

/** Gives a live access token. `refused` names one that the mail server turned down, and that is then renewed. */
export type AccessTokens = (after?: { refused: string }) => Promise<string>;

const JWT_BEARER = "urn:ietf:params:oauth:grant-type:jwt-bearer";
/** A token this close to its end is not used for a new login. */
const MARGIN_MS = 120_000;
/** How long a refresh that is under way may go on after the signal. */
const GRACE_MS = 5000;

/** Asks the endpoint only when the last token runs out or is refused. Calls at the same time share one request. */
export function accessTokens(options: RunOAuthOptions, signal: AbortSignal | undefined): AccessTokens {
  checkClient(options);
  const ask = grantOf(options, signal);
  let current = { token: "", usableUntil: 0 };
  let renewal: Promise<string> | undefined;
  const renew = async (): Promise<string> => {
    const askedAt = Date.now();
    const reply = await ask();
    const ended = options.refreshTokenFile !== undefined && reply.fields.error === "invalid_grant";
    const token = accessTokenOf(reply, ended ? "Sign in again, with postwire login ACCOUNT." : undefined);
    current = { token, usableUntil: askedAt + (Number(reply.fields.expires_in) || 0) * 1000 - MARGIN_MS };
    return token;
  };
  return async (after) => {
    if (after?.refused === current.token) current.usableUntil = 0;
    if (Date.now() < current.usableUntil) return current.token;
    renewal ??= renew().finally(() => {
      renewal = undefined;
    });
    return renewal;
  };
}

function grantOf(options: RunOAuthOptions, signal: AbortSignal | undefined): () => Promise<Reply> {
  const { tokenUrl, scope, assertion, refreshTokenFile } = options;
  if (assertion)
    return async () =>
      postForm(options, tokenUrl, { grant_type: JWT_BEARER, assertion: await assertion() }, signal);
  if (refreshTokenFile !== undefined) return refresher(options, refreshTokenFile, signal);
  return () => postForm(options, tokenUrl, { grant_type: "client_credentials", scope }, signal);
}

/** Gives a function that spends the file's refresh token. One that the provider has ended is not sent again. */
function refresher(
  options: RunOAuthOptions,
  file: string,
  signal: AbortSignal | undefined,
): () => Promise<Reply> {
  const { lease } = options;
  let ended: { token: string; reply: Reply } | undefined;
  const refresh = async (path: string): Promise<Reply> => {
    const saved = await readRefreshToken(file);
    const spare = new SpareToken(path, [defaultStateFolder(), options.state ?? []].flat());
    const token = (await spare.successorOf(saved)) ?? saved;
    if (token === ended?.token) return ended.reply;
    await lease?.confirm();
    const form = { grant_type: "refresh_token", refresh_token: token, scope: options.scope };
    // A reply that is dropped may hold the only refresh token that still works.
    const late = signal && !signal.aborted ? abortLater(signal, () => GRACE_MS) : undefined;
    const reply = await postForm(options, options.tokenUrl, form, late?.signal ?? signal).finally(
      late?.cancel,
    );
    // The old refresh token may be dead from now on, so the new one is saved before all else.
    const live = textOf(reply, "refresh_token") ?? token;
    // If the lease passed on meanwhile, its new holder may have saved a later token.
    const isOutdated = lease !== undefined && (await readRefreshToken(file).catch(() => saved)) !== saved;
    if (live !== saved && !isOutdated) {
      await saveRefreshToken(file, live).then(
        () => spare.discard(),
        async (error) => warnOfSpare(options, error, await spare.keep(live, saved)),
      );
    }
    if (reply.fields.error === "invalid_grant" && reply.status < 429) ended = { token, reply };
    return reply;
  };
  return () => (lease ? inTurn(file, refresh) : whileLocked(file, signal, refresh));
}

function warnOfSpare({ onNotice }: RunOAuthOptions, error: PostwireError, path: string | undefined): void {
  const kept = path ? `It is kept in ${path}` : "Only this process has it, and must keep running";
  const text = `The new refresh token was not saved. ${error.reason} ${kept} until the file can be written.`;
  if (onNotice) onNotice(text);
  else process.emitWarning(text);
}
