import { statSync } from "node:fs";
import { type InChannel, PostwireError } from "@postwire/channel";
import { readMbox, type Warning } from "@postwire/mime";
import { type Hints, reportFailure } from "../failure.ts";
import { openInput } from "../files.ts";
import { printable, say } from "../terminal.ts";
import { currentPathOf, filesOfMaildir } from "./maildir.ts";

export const HINTS: Hints = {
  TOO_LARGE: "Raise --max-size, or use postwire mime extract without --unwrap, which takes any size.",
  MIME_HEADER_TOO_LARGE: "If this really is a mail message, raise --max-header-size.",
  MIME_TOO_MANY_PARTS: "Raise --max-parts if you trust the message.",
  MIME_TOO_DEEP: "Raise --max-depth if you trust the message.",
};

export interface InputMessage {
  /** From 1. */
  number: number;
  /** Its file, in a Maildir. */
  path?: string;
  body: InChannel;
}

type Handler = (message: InputMessage, onWarning: (warning: Warning) => void) => Promise<void>;

/**
 * Handles the one message of the input, or each of an mbox or a Maildir, and gives the exit status. A message that
 * is past a limit or cannot be opened is reported, and does not stop the others.
 */
export function forEachMessage(file: string | undefined, handle: Handler): Promise<number> {
  return file !== undefined && file !== "-" && isFolder(file)
    ? inMaildir(file, handle)
    : inFile(file, handle);
}

async function inFile(file: string | undefined, handle: Handler): Promise<number> {
  let status: number | undefined;
  for await (const message of readMbox(openInput(file))) {
    const subject = message.sender === undefined ? "postwire" : `postwire: message ${message.number}`;
    status ??= 0;
    try {
      await handle(message, warnerOf(subject));
    } catch (error) {
      if (!(error instanceof PostwireError && error.kind === "data")) throw error;
      status = reportFailure(error, HINTS, subject);
    }
  }
  if (status !== undefined) return status;
  throw new PostwireError("MIME_EMPTY", "The input is empty, so there is no message to read.");
}

async function inMaildir(folder: string, handle: Handler): Promise<number> {
  const files = filesOfMaildir(folder);
  if (files.length === 0) say(printable(`${folder} has no messages.`));
  let status = 0;
  for (const [index, listed] of files.entries()) {
    const path = currentPathOf(listed);
    const subject = `postwire: ${path}`;
    try {
      const body = openInput(path);
      await handle({ number: index + 1, path, body }, warnerOf(subject)).finally(() => body.close());
    } catch (error) {
      if (!(error instanceof PostwireError && ["data", "missing-input"].includes(error.kind))) throw error;
      status = reportFailure(error, HINTS, subject);
    }
  }
  return status;
}

function warnerOf(subject: string): (warning: Warning) => void {
  return ({ path, message }) =>
    say(printable(`${subject}: warning: ${path ? `part ${path}: ` : ""}${message}`));
}

/** What cannot be looked at is left for the attempt to open it, which says why. */
function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}
