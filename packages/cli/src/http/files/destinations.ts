import { lstatSync, mkdirSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { unescape as percentDecode } from "node:querystring";
import { PostwireError, reasonOf } from "@postwire/channel";
import type { ResponseHead } from "@postwire/http";
import { parse, safeFilename } from "@postwire/mime";
import { usageError } from "../../arguments.ts";
import type { HttpFlags } from "../flags.ts";

/** A file, or a function that names one once the head of the response is known. */
export type Destination = string | ((head: ResponseHead) => Promise<string>);

/** Where each URL's body goes, or `undefined` for standard output. */
export function destinationsOf(urls: readonly string[], flags: HttpFlags): (Destination | undefined)[] {
  const { output, "output-dir": given } = flags;
  if (output && output.length !== urls.length && output.join() !== "-") {
    throw usageError("Give one -o for each URL, or --output-dir DIR.");
  }
  const resumes = flags["continue-at"] !== undefined;
  if (resumes && flags["continue-at"] !== "-")
    throw usageError("-C takes only -, and finds the offset itself.");
  if (resumes && (output ? output.includes("-") : given === undefined && !flags["remote-name"]))
    throw usageError("-C - needs a file: give -o, -O or --output-dir.");
  if (resumes && (flags["remote-header-name"] || flags.range !== undefined))
    throw usageError("-C - goes with neither -J nor -r.");
  const folder = given ?? ".";
  makeFolder(folder);
  if (output) {
    const files = output.map((file) => (file === "-" ? undefined : resolve(folder, file)));
    if (flags["create-dirs"]) for (const file of files) if (file) makeFolder(dirname(file), 0o750);
    return files;
  }
  if (given === undefined && !flags["remote-name"]) return [];
  const unused = namer(folder);
  if (!flags["remote-header-name"]) return urls.map((url) => join(folder, unused(fileNameOf(url))));
  return urls.map((url) => {
    // A retry must not take a second name.
    let chosen: Promise<string> | undefined;
    return (head) =>
      (chosen ??= suggestedName(head).then((name) => join(folder, unused(name ?? fileNameOf(url)))));
  });
}

export function makeFolder(folder: string, mode?: number): void {
  try {
    mkdirSync(folder, { recursive: true, mode });
  } catch (cause) {
    throw new PostwireError("NO_OUTPUT", `Cannot make ${folder}: ${reasonOf(cause)}.`, {
      kind: "disk",
      cause,
    });
  }
}

/** `Content-Disposition` comes from mail, whose parser knows every way to write a name in it. */
async function suggestedName({ headers }: ResponseHead): Promise<string | undefined> {
  const [value] = headers.getAll("content-disposition");
  if (value === undefined) return undefined;
  const { root } = await parse(Buffer.from(`Content-Disposition: ${value}\r\n\r\n`, "latin1"));
  return root.filename ? safeFilename(root.filename) : undefined;
}

function fileNameOf(url: string): string {
  return safeFilename(percentDecode(new URL(url).pathname.split("/").at(-1) || "index.html"));
}

/** Gives `a.txt`, then `a-2.txt`, and so on, passing over files that exist. Some file systems ignore case. */
function namer(folder: string): (name: string) => string {
  const counts = new Map<string, number>();
  const taken = new Set<string>();
  const keyOf = (name: string): string => name.normalize().toLowerCase();
  return (name) => {
    const extension = /\.tar\.\w+$/.exec(name)?.[0] ?? extname(name);
    const stem = name.slice(0, name.length - extension.length);
    for (let count = counts.get(keyOf(name)) ?? 1; ; count++) {
      const candidate = count === 1 ? name : `${stem}-${count}${extension}`;
      if (taken.has(keyOf(candidate)) || lstatSync(join(folder, candidate), { throwIfNoEntry: false }))
        continue;
      counts.set(keyOf(name), count + 1);
      taken.add(keyOf(candidate));
      return candidate;
    }
  };
}
