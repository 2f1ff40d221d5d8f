import { abortable, InChannel } from "@postwire/channel";
import type { Draft } from "./store.ts";

/**
 * Reads a body into a draft at the application's pace, so that a slow client holds up nobody else. Gives `undefined`
 * if all of it fitted before `late` fired. Otherwise the draft is abandoned, and this gives the whole body to pass on.
 */
export async function receive(
  source: InChannel,
  draft: Draft,
  limits: { maxBytes: number; late: AbortSignal; onError(error: unknown): void },
): Promise<InChannel | undefined> {
  let next = source.read();
  for (; !limits.late.aborted; next = source.read()) {
    const chunk = await abortable(next, limits.late).catch((error) => {
      if (limits.late.aborted) return undefined;
      draft.abandon().close();
      throw error;
    });
    if (chunk === null) return undefined;
    if (!chunk || draft.size + chunk.length > limits.maxBytes) break;
    try {
      draft.write(chunk);
    } catch (error) {
      limits.onError(error);
      break;
    }
  }
  return resume(draft, next, source);
}

/** What the draft holds, then the chunk that it did not take, then the rest. */
function resume(draft: Draft, next: Promise<Buffer | null>, rest: InChannel): InChannel {
  next.catch(() => {});
  const start = InChannel.from(draft.abandon().read(0, draft.size) ?? "");
  let held: typeof next | undefined = next;
  return new InChannel({
    async read() {
      const chunk = await start.read();
      if (chunk) return chunk;
      const following = held ?? rest.read();
      held = undefined;
      return following;
    },
    close: async () => void (await Promise.all([start.close(), rest.close()])),
  });
}
