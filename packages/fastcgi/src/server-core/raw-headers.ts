/** The value of a header whose name is given in lower case. Repeats are joined: cookies by `; `, others by `, `. */
export function headerOf(
  { rawHeaders }: { rawHeaders: readonly string[] },
  name: string,
): string | undefined {
  let value: string | undefined;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at] !== name) continue;
    value =
      value === undefined
        ? rawHeaders[at + 1]
        : `${value}${name === "cookie" ? ";" : ","} ${rawHeaders[at + 1]}`;
  }
  return value;
}

/** Adds raw headers to a `Headers`, and gives that. */
export function appendAll(headers: Headers, rawHeaders: readonly string[]): Headers {
  for (let at = 0; at < rawHeaders.length; at += 2)
    headers.append(rawHeaders[at] as string, rawHeaders[at + 1] as string);
  return headers;
}
