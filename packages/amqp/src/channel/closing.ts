import { within } from "@postwire/channel";
import type { Settings } from "../options.ts";
import type { CloseOptions } from "./amqp-channel.ts";
import { checkCall } from "./call-options.ts";

/** The two steps in which a channel closes. */
export interface Closable {
  /** Ends the consumers, and gives a promise for each job that is worth waiting for. */
  windDown(): Promise<unknown>[];
  /** Refuses new calls, waits for the earlier ones, and closes. */
  shut(timeout: number): Promise<void>;
}

const CLOSE_TIMEOUT_MS = 10_000;
/** Jobs get this much of the timeout. The rest is for the broker to take their acknowledgements. */
const JOBS_SHARE = 0.9;

export function closeTimeoutOf(options: CloseOptions, { timeouts }: Settings): number {
  checkCall("close", options);
  return options.timeout ?? Math.ceil(Math.min(timeouts.idle || Infinity, CLOSE_TIMEOUT_MS));
}

/** All the channels stay open until the jobs of all are done, since a job may publish on another than its own. */
export async function closeChannels(channels: Iterable<Closable>, timeout: number): Promise<void> {
  const jobs = [...channels].flatMap((channel) => channel.windDown());
  let left = timeout;
  if (jobs.length > 0 && timeout > 0) {
    const deadline = performance.now() + timeout;
    await within(Promise.all(jobs), timeout * JOBS_SHARE, () => {});
    left = Math.max(0, deadline - performance.now());
  }
  await Promise.all([...channels].map((channel) => channel.shut(left)));
}
