import { PostwireError, restate } from "@postwire/channel";
import type { Broker } from "../options.ts";
import { isTransient } from "./backoff.ts";

/** Takes a client's brokers in turn. After a loss it begins with the next, since the last one has just failed. */
export class Rotation {
  readonly #brokers: readonly Broker[];
  #turn = 0;

  constructor(brokers: readonly Broker[]) {
    this.#brokers = brokers;
  }

  /** Tries each broker once, until `open` succeeds. The failure is transient if that of any broker was. */
  async first<Result>(open: (broker: Broker) => Promise<Result>, signal: AbortSignal): Promise<Result> {
    const failures: Error[] = [];
    while (failures.length < this.#brokers.length) {
      try {
        return await open(this.#brokers[this.#turn++ % this.#brokers.length] as Broker);
      } catch (error) {
        if (signal.aborted) throw error;
        failures.push(error as Error);
      }
    }
    const chosen = failures.find(isTransient) ?? failures[0];
    if (failures.length === 1 || !(chosen instanceof PostwireError)) throw chosen;
    const others = failures.filter((each) => each !== chosen);
    const reasons = [chosen, ...others].map((each) =>
      each instanceof PostwireError ? each.reason : String(each),
    );
    throw restate(chosen, { reason: reasons.join(" ") });
  }
}
