/** A large mail provider, and what its users must know to log in. */
export interface Provider {
  name: string;
  /** What follows the @ in its addresses. */
  domains: RegExp;
  /** Its IMAP server, with TLS on port 993, and then its POP3 server if that has another name. */
  hosts: readonly [imap: string, ...others: string[]];
  advice: string;
  /** Set if it takes no password at all. */
  needsOAuth?: true;
}

const appPassword = (name: string, where: string): string =>
  `${name} refuses your usual password here. Make an app password ${where}, and give that.`;
const turnOn = (name: string): string =>
  `${name} refuses the login until POP3 and IMAP are turned on in the settings of its web mail.`;

const PROVIDERS: readonly Provider[] = [
  {
    name: "Gmail",
    domains: /^(gmail|googlemail)\.com$/,
    hosts: ["imap.gmail.com", "pop.gmail.com"],
    advice: appPassword("Gmail", "at https://myaccount.google.com/apppasswords"),
  },
  {
    name: "Outlook.com",
    domains: /^((outlook|hotmail|live)\.(com|(co\.|com\.)?[a-z]{2})|msn\.com)$/,
    hosts: ["outlook.office365.com", "imap-mail.outlook.com", "pop-mail.outlook.com"],
    advice:
      "Microsoft takes no password here, only OAuth 2. Set it up as docs/oauth.md says, and then run postwire login.",
    needsOAuth: true,
  },
  {
    name: "Yahoo",
    domains: /^(yahoo\.(com|co\.uk|com\.[a-z]{2}|[a-z]{2})|ymail\.com|rocketmail\.com)$/,
    hosts: ["imap.mail.yahoo.com", "pop.mail.yahoo.com"],
    advice: appPassword("Yahoo", "under Account Security"),
  },
  {
    name: "AOL",
    domains: /^aol\.com$/,
    hosts: ["imap.aol.com", "pop.aol.com"],
    advice: appPassword("AOL", "under Account Security"),
  },
  {
    name: "iCloud",
    domains: /^(icloud|me|mac)\.com$/,
    hosts: ["imap.mail.me.com"],
    advice: appPassword("iCloud", "at https://account.apple.com"),
  },
  {
    name: "Fastmail",
    domains: /^fastmail\.(com|fm)$/,
    hosts: ["imap.fastmail.com", "pop.fastmail.com"],
    advice: appPassword("Fastmail", "under Privacy & Security"),
  },
  {
    name: "Yandex",
    domains: /^(yandex\.(com|ru)|ya\.ru)$/,
    hosts: ["imap.yandex.com", "pop.yandex.com"],
    advice: appPassword("Yandex", "in your Yandex ID"),
  },
  {
    name: "GMX",
    domains: /^gmx\.(de|net|at|ch)$/,
    hosts: ["imap.gmx.net", "pop.gmx.net"],
    advice: turnOn("GMX"),
  },
  { name: "GMX", domains: /^gmx\.com$/, hosts: ["imap.gmx.com", "pop.gmx.com"], advice: turnOn("GMX") },
  { name: "WEB.DE", domains: /^web\.de$/, hosts: ["imap.web.de", "pop3.web.de"], advice: turnOn("WEB.DE") },
];

export function providerOf(domain: string): Provider | undefined {
  return PROVIDERS.find(({ domains }) => domains.test(domain));
}

export function providerAt(host: string): Provider | undefined {
  return PROVIDERS.find(({ hosts }) => hosts.includes(host));
}
