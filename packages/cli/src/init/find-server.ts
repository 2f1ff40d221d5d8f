import { promises as dns } from "node:dns";
import { domainToASCII } from "node:url";
import { PostwireError } from "@postwire/channel";
import { ask } from "../account/prompt.ts";
import { providerOf } from "../account/providers.ts";
import { usageError } from "../arguments.ts";

/** The services of RFC 6186 and RFC 8314, best first, with their usual ports. Their names are our schemes. */
const SERVICES = { imaps: 993, imap: 143, pop3s: 995, pop3: 110 };

function domainOf(address: string): string {
  const domain = domainToASCII(/^[^\s@]+@([^\s@]+)$/.exec(address)?.[1] ?? "");
  if (domain) return domain;
  throw usageError("Give your mail address, as in: postwire init me@example.com");
}

/** The URL of an address's account: by the table of providers, by the domain's SRV records, or as the user types it. */
export async function findServer(address: string): Promise<string> {
  const domain = domainOf(address);
  const user = encodeURIComponent(address).replace("%40", "@");
  const known = providerOf(domain);
  if (known) return `imaps://${user}@${known.hosts[0]}`;
  const found = await lookUp(domain);
  const url = found && `${found.scheme}://${user}@${found.host}${found.port}`;
  // An answer from DNS can be forged, and the certificate would then prove only the forger's name.
  if (url && `.${found.host}`.endsWith(`.${domain}`)) return url;
  const outside = found && `${domain} says that its mail is at ${found.host}, which is outside that domain.`;
  if (url && /^y(es)?$/i.test(await ask(`${outside}\nSend your password there? [y/N] `))) return url;
  const typed = url
    ? ""
    : await ask(`${domain} does not say where its mail is. The name of its IMAP server: `);
  if (typed) return `imaps://${user}@${typed}`;
  const advice = url
    ? `If that is right, give --url ${url}`
    : `Ask your provider for it, and give --url imaps://${user}@HOST`;
  throw new PostwireError("NO_SERVER", outside ?? `The mail server of ${domain} is not known.`, {
    kind: "configuration",
    advice,
  });
}

async function lookUp(domain: string): Promise<{ scheme: string; host: string; port: string } | undefined> {
  const answers = Object.entries(SERVICES).map(async ([scheme, usualPort]) => {
    const records = await dns.resolveSrv(`_${scheme}._tcp.${domain}`).catch(() => []);
    // The target "." says that there is no such service.
    return records
      .filter(({ name, port }) => /^[\w-]+(\.[\w-]+)*$/.test(name) && port > 0)
      .sort((a, b) => a.priority - b.priority || b.weight - a.weight)
      .map(({ name, port }) => ({
        scheme,
        host: name.toLowerCase(),
        port: port === usualPort ? "" : `:${port}`,
      }));
  });
  return (await Promise.all(answers)).flat()[0];
}
