import { isIPv6, type Socket } from "node:net";
import { PostwireError, restate } from "@postwire/channel";
import { type DialOptions, dialSocket, ProxyError, type Timeouts } from "@postwire/transport";
import type { Login } from "../auth/login.ts";
import type { Route } from "./router.ts";

/** Opens a route's socket, answering the challenges of a proxy that is asked for a tunnel. */
export async function dialRoute(
  route: Route,
  login: Login | undefined,
  timeouts: Timeouts,
  more: Pick<DialOptions, "signal" | "alpn">,
): Promise<Socket> {
  const { dial, proxy } = route;
  // The call has its own timer for the total.
  const options = { ...dial, timeout: { connect: timeouts.connect }, ...more };
  if (login && !proxy?.forwards) return dialTunnel(options as DialOptions, login);
  return dialSocket(options).catch((error) => {
    if (!proxy?.forwards || !(error instanceof PostwireError)) throw error;
    throw restate(error, { reason: `The proxy ${error.reason}` });
  });
}

/** A challenge is answered on the same connection where the proxy keeps it open, and else on a new one. */
async function dialTunnel(options: DialOptions, login: Login): Promise<Socket> {
  const host = isIPv6(options.host) ? `[${options.host}]` : options.host;
  const request = { method: "CONNECT", target: `${host}:${options.port}`, body: new Uint8Array() };
  let gaveUp = false;
  const onProxyChallenge = async (challenges: readonly string[]): Promise<string | undefined> => {
    gaveUp = !(await login.challenge(challenges));
    return gaveUp ? undefined : login.sign(request);
  };
  for (;;) {
    try {
      await login.prepare();
      return await dialSocket({ ...options, proxyAuthorization: login.sign(request), onProxyChallenge });
    } catch (error) {
      const challenged = error instanceof ProxyError && error.status === 407 && !gaveUp;
      if (!challenged || !(await login.challenge(error.challenges))) throw error;
    }
  }
}
