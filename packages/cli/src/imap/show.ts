import { InChannel, PostwireError } from "@postwire/channel";
import type { Description, ImapClient, ImapError, Structure } from "@postwire/imap";
import { parse, plainText } from "@postwire/mime";
import { writeOutput } from "../files.ts";
import { mailboxes } from "../mime/show.ts";
import { jsonLine, printable } from "../terminal.ts";

export async function printRaw(client: ImapClient, uid: number): Promise<undefined> {
  for await (const { body } of client.fetch([uid], { onMissing })) await writeOutput(body);
}

export async function printPart(client: ImapClient, uid: number, path: string): Promise<undefined> {
  await writeOutput(await client.fetchPart(uid, path).catch((error) => onMissing(uid, error)));
}

/** The main fields, the text and a list of the attachments, which are not downloaded. */
export async function printMessage(client: ImapClient, uid: number, json: boolean): Promise<undefined> {
  const { value: message } = await client.describe([uid], { onMissing }).next();
  if (!message) throw noSuchMessage(uid);
  const leaves = leavesOf(message.structure);
  const text = await textOf(
    client,
    uid,
    leaves.filter(({ attachment }) => !attachment),
  );
  if (json) await writeOutput(jsonLine({ ...message, text }));
  else
    await writeOutput(
      asText(
        message,
        text,
        leaves.filter(({ attachment }) => attachment),
      ),
    );
}

function asText({ envelope, flags }: Description, text: string, attachments: Structure[]): string {
  const fields = {
    From: mailboxes(envelope.from),
    To: mailboxes(envelope.to),
    Cc: mailboxes(envelope.cc),
    Date: envelope.date?.toUTCString(),
    Subject: envelope.subject,
    Flags: flags.join(" "),
  };
  const sections = [
    Object.entries(fields).flatMap(([name, value]) => (value ? printable(`${name}: ${value}`) : [])),
    text ? [text.replace(/[^\n\t]+/g, printable)] : [],
    attachments.map(({ path, filename = "(no name)", contentType }) =>
      printable(`Part ${path}: ${filename} (${contentType})`),
    ),
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? `${lines.join("\n")}\n` : [])).join("\n");
}

function leavesOf(part: Structure): Structure[] {
  return part.children.length > 0 ? part.children.flatMap(leavesOf) : [part];
}

/** The plain-text parts, or else the HTML as text. */
async function textOf(client: ImapClient, uid: number, leaves: Structure[]): Promise<string> {
  for (const type of ["text/plain", "text/html"]) {
    const texts: string[] = [];
    for (const { contentType, parameters, path } of leaves) {
      if (contentType !== type) continue;
      // The MIME reader takes the charset and the line format from a header.
      const settings = ["charset", "format", "delsp"].flatMap((name) =>
        /^[\w.:-]+$/.test(parameters[name] ?? "") ? `; ${name}=${parameters[name]}` : [],
      );
      const content = await client.fetchPart(uid, path);
      async function* asMessage(): AsyncGenerator<Buffer> {
        yield Buffer.from(`Content-Type: ${type}${settings.join("")}\r\n\r\n`);
        yield* content;
      }
      texts.push(await plainText(await parse(InChannel.from(asMessage()))));
    }
    const text = texts.join("\n").trimEnd();
    if (text) return text;
  }
  return "";
}

function onMissing(uid: number, error: ImapError): never {
  throw error.code === "IMAP_NO_MESSAGE" ? noSuchMessage(uid) : error;
}

function noSuchMessage(uid: number): PostwireError {
  const advice = "See the UIDs with postwire imap list URL.";
  return new PostwireError("IMAP_NO_MESSAGE", `The folder has no message with the UID ${uid}.`, {
    kind: "missing-input",
    advice,
  });
}
