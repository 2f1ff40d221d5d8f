import dns, { type LookupAddress } from "node:dns";
import { connect, isIP, type Socket } from "node:net";

/** RFC 8305 §5. */
const ATTEMPT_DELAY_MS = 250;
const TCP = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };

/** A host's addresses in the system's order, with the two families taking turns (RFC 8305 §4). */
export async function addressesOf(host: string, family?: 4 | 6): Promise<string[]> {
  if (isIP(host)) return [host];
  const hints = process.platform === "win32" || family ? 0 : dns.ADDRCONFIG;
  const found = await new Promise<LookupAddress[]>((resolve, reject) => {
    dns.lookup(host, { all: true, hints, family }, (error, all) => (error ? reject(error) : resolve(all)));
  });
  const preferred = found.filter(({ family }) => family === found[0]?.family);
  const others = found.filter(({ family }) => family !== found[0]?.family);
  const inTurns = found.flatMap((_, at) => [preferred[at], others[at]]);
  return [...new Set(inTurns.flatMap((entry) => entry?.address ?? []))];
}

export function connectTcp(addresses: readonly string[], port: number, attempts: Socket[]): Promise<Socket> {
  return race(
    addresses.map((host) => () => connect({ host, port, ...TCP })),
    attempts,
  );
}

export function connectUnix(path: string, attempts: Socket[]): Promise<Socket> {
  return race([() => connect({ path })], attempts);
}

/**
 * Starts the next attempt when one fails or is slow, and gives the first socket that connects. Node's own
 * `autoSelectFamily` drops a slow attempt, which may be the only one that can succeed.
 * Each socket is added to `attempts`; destroying them all ends the race.
 */
function race(starters: (() => Socket)[], attempts: Socket[]): Promise<Socket> {
  const errors: NodeJS.ErrnoException[] = [];
  let started = 0;
  let timer: NodeJS.Timeout | undefined;
  return new Promise((resolve, reject) => {
    const stop = (): void => {
      clearTimeout(timer);
      started = starters.length;
    };
    const startNext = (): void => {
      clearTimeout(timer);
      const socket = starters[started++]?.();
      if (!socket) return;
      attempts.push(socket);
      if (started < starters.length) timer = setTimeout(startNext, ATTEMPT_DELAY_MS);
      // The listener stays: until the socket's new owner listens, an error must not end the process.
      socket.on("error", (error) => {
        if (errors.push(error) < starters.length) startNext();
        else reject(errors.find(({ code }) => code === "ECONNREFUSED") ?? errors[0]);
      });
      socket.once("close", (failed) => failed || stop());
      socket.once("connect", () => {
        stop();
        for (const other of attempts) if (other !== socket) other.destroy();
        resolve(socket);
      });
    };
    startNext();
  });
}
