import { readdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { parts } from "@postwire/mime";

export const samplePath = (name) => fileURLToPath(new URL(`samples/${name}`, import.meta.url));
export const sample = (name) => readFileSync(samplePath(name));
export const SAMPLES = readdirSync(samplePath(""));

/** A multipart of these parts, each a header, a blank line and a body. */
export function multipart(subtype, children, boundary = "b") {
  const body = children.map((child) => `--${boundary}\r\n${child}\r\n`).join("");
  return `Content-Type: multipart/${subtype}; boundary=${boundary}\r\n\r\n${body}--${boundary}--\r\n`;
}

export const leavesOf = (part) => (part.content ? [part] : part.children.flatMap(leavesOf));
export const codesOf = (message) => message.warnings.map(({ code }) => code);

/** All that a message holds, as a string to compare. The order of warnings is left out. */
export function everythingIn(message) {
  const warnings = message.warnings.map(({ path, code }) => `${path} ${code}`).sort();
  return JSON.stringify({ ...message, warnings }, function (key, value) {
    return Buffer.isBuffer(this[key]) ? this[key].toString("latin1") : value;
  });
}

/** The path and content of each leaf, by `parts`. */
export async function streamed(source, options) {
  const leaves = [];
  for await (const { path, body } of parts(source, options))
    leaves.push([path, (await body.bytes()).toString("latin1")]);
  return leaves;
}

/** The same, from what `parse` gave. */
export const held = (message) =>
  leavesOf(message.root).map(({ path, content }) => [path, content.toString("latin1")]);
