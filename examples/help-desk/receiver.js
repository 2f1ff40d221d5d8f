// A help desk's inbound webhook. It keeps each message from a person as a ticket, in a folder of JSON files.
import { mkdir, open, rename, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

const { WEBHOOK_SECRET, PORT = "8025", TICKETS = "tickets" } = process.env;
const MAX_BYTES = 50 * 1024 * 1024;
if (!WEBHOOK_SECRET) throw new Error("Set WEBHOOK_SECRET.");
const webhook = new Webhook(WEBHOOK_SECRET);

/** @typedef {import("@postwire/mime").MessageJson & { kind: string, plainText: string }} Mail */

/**
 * Gives the status to answer with.
 * @param {import("node:http").IncomingMessage} request
 */
async function receive(request) {
  if (!(Number(request.headers["content-length"]) <= MAX_BYTES)) return 413;
  const body = await buffer(request);
  const headers = /** @type {Record<string, string>} */ (request.headers);
  let mail;
  try {
    mail = /** @type {Mail} */ (webhook.verify(body, headers));
  } catch {
    // Not 400, which would blame the message for a wrong secret.
    return 401;
  }
  // To answer a bounce or an out-of-office reply would start a mail loop.
  if (mail.kind !== "personal") return 204;
  const customer = (mail.replyTo[0] ?? mail.from[0])?.address;
  if (!customer) return 422;

  const { subject, plainText: text, attachments } = mail;
  // A message that comes again has the same id, and so replaces its own ticket.
  await save(headers["webhook-id"], { customer, subject, text, attachments });
  return 204;
}

/**
 * After a 2xx the mail may be deleted from its server, so the ticket must be on the disk first.
 * @param {string} id
 * @param {object} ticket
 */
async function save(id, ticket) {
  const path = join(TICKETS, `${encodeURIComponent(id)}.json`);
  await writeFile(`${path}.new`, JSON.stringify(ticket), { flush: true });
  await rename(`${path}.new`, path);
  const folder = await open(TICKETS);
  await folder.sync().finally(() => folder.close());
}

await mkdir(TICKETS, { recursive: true });
const server = createServer(async (request, response) => {
  response.statusCode = await receive(request).catch((error) => {
    console.error(error);
    return 503;
  });
  response.end();
});
server.listen(Number(PORT), "127.0.0.1", () => console.log(`Listening on port ${PORT}`));
