import type { Part, PartInfo } from "@postwire/mime";
import type { BodyPart } from "../../syntax/body-structure.ts";

/** A part of a message, named and decoded as by `@postwire/mime`, without its content. An attached message is a leaf. */
export interface Structure extends Omit<PartInfo, "headers"> {
  /** A leaf's transfer encoding, in lower case. */
  encoding?: string;
  /** How many bytes a leaf has in that encoding. */
  size?: number;
  /** Empty for a leaf. */
  children: Structure[];
}

/**
 * The server has split the message, but has not decoded its names. So the parts' headers are written out again, as a
 * message without content, and the MIME reader says of them just what it would say of the whole message.
 */
export async function structureOf(body: BodyPart): Promise<Structure> {
  const { parse } = await import("@postwire/mime");
  const { root } = await parse(Buffer.from(skeletonOf(body, 0), "latin1"));
  return joined(root, body);
}

function skeletonOf(part: BodyPart, depth: number): string {
  const { type, parameters, id, disposition, dispositionParameters, children } = part;
  const boundary = `part-${depth}-`;
  const others = parameters.filter(([name]) => !/^boundary\b/i.test(name));
  const fields = [
    `Content-Type: ${fieldOf(type, children.length > 0 ? [["boundary", boundary], ...others] : others)}`,
    ...(disposition ? [`Content-Disposition: ${fieldOf(disposition, dispositionParameters)}`] : []),
    ...(id ? [`Content-ID: ${id}`] : []),
  ];
  const header = `${fields.map((field) => field.replace(/[\r\n]/g, "")).join("\r\n")}\r\n\r\n`;
  if (children.length === 0) return header;
  const parts = children.map((child) => `--${boundary}\r\n${skeletonOf(child, depth + 1)}\r\n`);
  return `${header}${parts.join("")}--${boundary}--\r\n`;
}

function fieldOf(value: string, parameters: [string, string][]): string {
  const token = (text: string): string => text.replace(/[^\w!#$%&*+./^~-]/g, "");
  const spelled = parameters.map(([name, text]) => `; ${token(name)}="${text.replace(/["\\]/g, "\\$&")}"`);
  return token(value) + spelled.join("");
}

function joined({ headers, content, children, ...info }: Part, body: BodyPart): Structure {
  const structure: Structure = {
    ...info,
    children: body.children.flatMap((child, at) => (children[at] ? joined(children[at], child) : [])),
  };
  const boundary = body.parameters.find(([name]) => name.toLowerCase() === "boundary");
  if (boundary) structure.parameters.boundary = boundary[1];
  else delete structure.parameters.boundary;
  if (body.encoding) structure.encoding = body.encoding.toLowerCase();
  if (body.size !== undefined) structure.size = body.size;
  return structure;
}
