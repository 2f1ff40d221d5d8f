import { PostwireError } from "@postwire/channel";
import { tryLock, type Unlock } from "@postwire/disk";

/** As `tryLock`, for what only one fetch of an account may hold. */
export async function lockAccount(folder: string, account: string): Promise<Unlock> {
  const unlock = await tryLock(folder);
  if (unlock) return unlock;
  const message = `Another fetch of ${account} into the same place is running.\nTry again when it is done.`;
  throw new PostwireError("LOCKED", message, { kind: "temporary" });
}
