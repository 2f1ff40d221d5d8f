import type { Secrets } from "../account/secrets.ts";
import type { SharedLogin } from "../account/shared-login.ts";
import type { Delivery } from "../delivery/delivery.ts";
import type { History } from "../ledger/history.ts";
import type { RunOptions } from "../options.ts";
import type { Retention } from "../plan/retention.ts";
import type { Selection } from "../rules/selection.ts";
import type { Source } from "../sources/source.ts";
import type { Tally } from "./tally.ts";

/** What one account's run works with. Nothing in it is replaced while the run lasts. */
export interface RunContext {
  readonly options: RunOptions;
  readonly account: string;
  readonly source: Source;
  readonly login: SharedLogin;
  readonly secrets: Secrets;
  readonly retention: Retention;
  readonly selection: Selection;
  readonly history: History;
  readonly delivery: Delivery;
  readonly tally: Tally;
  /** Aborts when no further message should be started. */
  readonly stop: AbortSignal;
  /** Aborts a little later, when the message in flight should be given up too. */
  readonly giveUp: AbortSignal;
}
