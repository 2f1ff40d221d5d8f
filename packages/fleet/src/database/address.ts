import { invalidArgument } from "@postwire/channel";
import { isLoopback } from "@postwire/transport";

/** Where a database is. */
export interface Address {
  /** For the driver. It may hold a password. */
  url: string;
  /** For people. It holds none. */
  label: string;
}

const SOCKET_PATH = /^(\/|%2F)/i;

/** Reads a `postgres://` URL. Unless it or PGSSLMODE says otherwise, another machine must show a valid certificate. */
export function parseAddress(text: string | URL, env: NodeJS.ProcessEnv = process.env): Address {
  const url = URL.canParse(String(text)) ? new URL(text) : undefined;
  // The URL is not quoted, in case it holds a password.
  if (!url || !/^postgres(ql)?:$/.test(url.protocol))
    throw invalidArgument("The database's URL must look like postgres://USER@HOST/DATABASE.");
  const { searchParams } = url;
  const host = searchParams.get("host") || url.hostname || env.PGHOST || "localhost";
  const isChosen = searchParams.has("sslmode") || searchParams.has("ssl") || env.PGSSLMODE;
  if (!isChosen && !isLoopback(host) && !SOCKET_PATH.test(host)) searchParams.set("sslmode", "verify-full");
  // BullMQ adds to the startup options, which PgBouncer refuses. The driver lets the URL's replace them, even if empty.
  searchParams.set("options", searchParams.get("options") ?? env.PGOPTIONS ?? "");
  return { url: url.href, label: `${host}${url.port && `:${url.port}`}${url.pathname}` };
}
