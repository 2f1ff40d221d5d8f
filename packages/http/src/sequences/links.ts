/** A link's target, and its parameters up to the next link. */
const LINK = /[\s,]*<([^>]*)>((?:"(?:[^"\\]|\\.)*"|[^,"])*)/gy;
const PARAMETER = /;\s*([^\s=;]+)\s*(?:=\s*(?:"((?:[^"\\]|\\.)*)"|([^;]*)))?/g;

/** The target of the first link with `rel=next` in the values of `Link` headers (RFC 8288 §3). */
export function nextLinkOf(values: readonly string[]): string | undefined {
  for (const [, target, text = ""] of values.flatMap((value) => [...value.matchAll(LINK)])) {
    const parameters = [...text.matchAll(PARAMETER)];
    const parameter = (name: string): string | undefined => {
      const [, , quoted, bare] = parameters.find(([, given]) => given?.toLowerCase() === name) ?? [];
      return quoted ?? bare;
    };
    // With an anchor, the link starts from something other than this response.
    if (!parameter("anchor") && /(?:^|\s)next(?:\s|$)/i.test(parameter("rel") ?? "")) return target;
  }
  return undefined;
}
