import { is, type OptionTable } from "@postwire/channel";
import { check } from "../../options.ts";
import type { Session } from "../../session.ts";

/** Options of `logout`. */
export interface LogoutOptions {
  /** False closes as soon as LOGOUT is sent, which saves a round trip. Default true. */
  wait?: boolean | undefined;
}

const OPTIONS: OptionTable<LogoutOptions> = { wait: is.boolean };

export async function logOut(session: Session, options: LogoutOptions): Promise<void> {
  check("logout", options, OPTIONS);
  const goodbye =
    options?.wait === false
      ? session.send(["LOGOUT"]).then(() => session.wire.flush())
      : session.run(["LOGOUT"]);
  // Every change has been confirmed by now, so a rude goodbye does no harm.
  await goodbye.catch(() => {});
}
