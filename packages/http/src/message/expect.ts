import { within } from "@postwire/channel";

const CONTINUE_WAIT_MS = 1000;

/** Waits for `100 Continue`. RFC 9110 §10.1.1: a final response in its place means that the body is not wanted. */
export function invitedToSend(request: NodeJS.EventEmitter): Promise<boolean> {
  const told = new Promise<boolean>((resolve) => {
    for (const event of ["continue", "response", "close"])
      request.on(event, () => resolve(event === "continue"));
  });
  return within(told, CONTINUE_WAIT_MS, () => true);
}
