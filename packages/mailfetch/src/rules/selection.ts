import type { RunOptions } from "../options.ts";
import type { Listed } from "../sources/source.ts";
import { type Fields, readFields } from "./fields.ts";
import { firstMet, parseRules, type Rule, RuleTooSlow } from "./header-rule.ts";

/** Why a message is left on the server. */
export interface Objection {
  outcome: "skipped" | "refused";
  reason: string;
}

/** The rules of a run that need a message's header: `match`, `skip`, and `since` where the listing has no date. */
export class Selection {
  readonly #match: Rule[];
  readonly #skip: Rule[];
  readonly #since: Date | undefined;
  readonly #fieldNames: Set<string>;

  constructor({ match, skip, since }: Pick<RunOptions, "match" | "skip" | "since">) {
    this.#match = parseRules(match);
    this.#skip = parseRules(skip);
    this.#since = since;
    const dated = since ? ["date", "received"] : [];
    this.#fieldNames = new Set([...[...this.#match, ...this.#skip].map(({ field }) => field), ...dated]);
  }

  needsHeaderOf({ date }: Listed): boolean {
    return this.#match.length + this.#skip.length > 0 || (this.#since !== undefined && date === undefined);
  }

  async objectionTo(message: Listed, header: string): Promise<Objection | undefined> {
    if (!this.needsHeaderOf(message)) return undefined;
    const fields = await readFields(header, this.#fieldNames);
    if (this.#since && message.date === undefined && arrivalIn(fields) < this.#since.getTime())
      return { outcome: "skipped", reason: `It is from before ${this.#since.toISOString()}.` };
    try {
      const skip = firstMet(this.#skip, fields);
      if (skip) return { outcome: "skipped", reason: `It meets the skip rule "${skip.text}".` };
      if (this.#match.length === 0 || firstMet(this.#match, fields)) return undefined;
      return { outcome: "skipped", reason: "It meets no match rule." };
    } catch (error) {
      if (error instanceof RuleTooSlow) return { outcome: "refused", reason: error.message };
      throw error;
    }
  }
}

/** The later of the sender's time and the last server's. A message with neither is never too old. */
function arrivalIn(fields: Fields): number {
  const texts = [fields.get("date")?.[0], fields.get("received")?.[0]?.split(";").slice(1).at(-1)];
  const times = texts.map((text = "") => Date.parse(text)).filter((time) => !Number.isNaN(time));
  return times.length > 0 ? Math.max(...times) : Number.POSITIVE_INFINITY;
}
