import { PostwireError } from "@postwire/channel";
import { withoutBlanks } from "../message/headers.ts";

const HTTP_ONLY = "#HttpOnly_";

/** The domain, whether it covers subdomains, the path, whether it is secure, the expiry, the name and the value. */
const FIELDS = [
  /^[^ ]+$/,
  /^(?:true|false)$/i,
  /^\//,
  /^(?:true|false)$/i,
  /^(?:-?\d+(?:\.\d*)?)?$/,
  /^[^=;]+$/,
  /^[^;]*$/,
];

/** One line of a cookie file. As in a header, its texts have a character for each byte. */
export interface StoredCookie {
  readonly domain: string;
  readonly hostOnly: boolean;
  readonly path: string;
  readonly secure: boolean;
  readonly httpOnly: boolean;
  /** In seconds since 1970; 0 for a session's cookie. */
  readonly expires: number;
  readonly name: string;
  readonly value: string;
}

/** Reads Netscape's format, as curl and wget write it. A file that is written back must not lose a line, so a bad one throws. */
export function parseCookieFile(text: string): StoredCookie[] {
  const lines = text.split(/\r\n?|\n/);
  return lines.flatMap((raw, index) => {
    const line = withoutBlanks(raw);
    const httpOnly = line.toLowerCase().startsWith(HTTP_ONLY.toLowerCase());
    if (line === "" || (line.startsWith("#") && !httpOnly)) return [];
    const fields = fieldsOfLine(httpOnly ? line.slice(HTTP_ONLY.length) : line);
    const [domain = "", subdomains, path = "", secure, expires = "", name = "", value = ""] = fields;
    if (fields.length > FIELDS.length || !FIELDS.every((form, at) => form.test(fields[at] ?? ""))) {
      const message = `Line ${index + 1} is no cookie in Netscape's format: domain, TRUE or FALSE, path, TRUE or FALSE, expiry, name, value.`;
      throw new PostwireError("HTTP_BAD_COOKIE_FILE", message);
    }
    const flags = { hostOnly: !isTrue(subdomains), secure: isTrue(secure), httpOnly };
    return {
      domain: domain.replace(/[A-Z]/g, (letter) => letter.toLowerCase()).replace(/^\./, ""),
      path,
      expires: Number(expires),
      name,
      value,
      ...flags,
    };
  });
}

export function formatCookieFile(cookies: readonly StoredCookie[]): string {
  const lines = cookies.map(({ domain, hostOnly, path, secure, httpOnly, expires, name, value }) => {
    const host = (httpOnly ? HTTP_ONLY : "") + (hostOnly ? "" : ".") + domain;
    return `${[host, hostOnly ? "FALSE" : "TRUE", path, secure ? "TRUE" : "FALSE", expires, name, value].join("\t")}\n`;
  });
  return `# Netscape HTTP Cookie File\n\n${lines.join("")}`;
}

/** Tabs part the fields, unless an editor has turned them into spaces. */
function fieldsOfLine(line: string): string[] {
  if (line.includes("\t")) return line.split("\t").map(withoutBlanks);
  const words = line.split(/ +/);
  return [...words.slice(0, FIELDS.length - 1), words.slice(FIELDS.length - 1).join(" ")];
}

function isTrue(field: string | undefined): boolean {
  return field?.toUpperCase() === "TRUE";
}
