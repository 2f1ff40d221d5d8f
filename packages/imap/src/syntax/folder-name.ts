/** Writes a name in modified UTF-7 (RFC 3501 §5.1.3). */
export function encodeFolderName(name: string): string {
  return name.replace(/&|[^ -~]+/g, (run) => {
    if (run === "&") return "&-";
    const base64 = Buffer.from(run, "utf16le").swap16().toString("base64");
    return `&${base64.replaceAll("=", "").replaceAll("/", ",")}-`;
  });
}

/** Reads a name in modified UTF-7. What is not valid stays as it is. */
export function decodeFolderName(name: string): string {
  return name.replace(/&([A-Za-z\d+,]*)-/g, (run, base64: string) => {
    if (base64 === "") return "&";
    const bytes = Buffer.from(base64.replaceAll(",", "/"), "base64");
    const text = bytes.length % 2 === 0 ? bytes.swap16().toString("utf16le") : "";
    return encodeFolderName(text) === run ? text : run;
  });
}

/** INBOX is the one name whose letter case does not count. */
export function normalFolderName(name: string): string {
  return /^inbox$/i.test(name) ? "INBOX" : name;
}
