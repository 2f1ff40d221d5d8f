import { bytesOf, numberOf, type Value } from "./values.ts";

/** One part as BODYSTRUCTURE gives it (RFC 9051 §7.5.2). Its texts are in Latin-1, and not decoded. */
export interface BodyPart {
  /** Such as `text/plain`. */
  type: string;
  parameters: [name: string, value: string][];
  id: string | undefined;
  encoding: string | undefined;
  size: number | undefined;
  disposition: string | undefined;
  dispositionParameters: [name: string, value: string][];
  /** Only a multipart has any. */
  children: BodyPart[];
}

/** Reads a BODYSTRUCTURE. A field that is absent or of the wrong form is left out, so this never fails. */
export function bodyPartOf(value: Value | undefined): BodyPart {
  const fields = Array.isArray(value) ? value : [];
  const children: BodyPart[] = [];
  while (Array.isArray(fields[children.length])) children.push(bodyPartOf(fields[children.length]));
  if (children.length > 0) {
    const [subtype, parameters, disposition] = fields.slice(children.length);
    return {
      type: `multipart/${textOf(subtype) ?? "mixed"}`,
      parameters: parametersOf(parameters),
      id: undefined,
      encoding: undefined,
      size: undefined,
      ...dispositionOf(disposition),
      children,
    };
  }
  const [type, subtype, parameters, id, , encoding, size, ...extension] = fields;
  // Before the disposition stand the MD5, the lines of a text, and an attached message's envelope, structure and lines.
  const skipped = Array.isArray(extension[0]) ? 4 : textOf(type)?.toLowerCase() === "text" ? 2 : 1;
  return {
    type: `${textOf(type) ?? "text"}/${textOf(subtype) ?? "plain"}`,
    parameters: parametersOf(parameters),
    id: textOf(id),
    encoding: textOf(encoding),
    size: numberOf(size),
    ...dispositionOf(extension[skipped]),
    children,
  };
}

function textOf(value: Value | undefined): string | undefined {
  return bytesOf(value)?.toString("latin1") || undefined;
}

function dispositionOf(value: Value | undefined): Pick<BodyPart, "disposition" | "dispositionParameters"> {
  const [name, parameters] = Array.isArray(value) ? value : [value];
  return { disposition: textOf(name), dispositionParameters: parametersOf(parameters) };
}

function parametersOf(value: Value | undefined): [string, string][] {
  const list = Array.isArray(value) ? value : [];
  return list.flatMap((name, at) => (at % 2 === 0 ? [[textOf(name) ?? "", textOf(list[at + 1]) ?? ""]] : []));
}
