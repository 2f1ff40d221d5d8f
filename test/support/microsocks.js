import { freePorts, startDaemon } from "./processes.js";
import { missing } from "./requirements.js";

export const noMicrosocks = () => missing("microsocks");

/** Starts a SOCKS5 proxy, which wants a login if `user` is given. `url` is `socks5://`, with that login. */
export async function startMicrosocks({ user, password } = {}) {
  const [port] = await freePorts(1);
  const login = user ? ["-u", user, "-P", password] : [];
  const stop = await startDaemon("microsocks", ["-i", "127.0.0.1", "-p", String(port), ...login], port);
  const credentials = user ? `${encodeURIComponent(user)}:${encodeURIComponent(password)}@` : "";
  return { port, url: `socks5://${credentials}127.0.0.1:${port}`, stop };
}
