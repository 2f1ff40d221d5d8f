// Saves the PDF attachments of new mail into ./pdfs, and leaves the mail on the server.
// POSTWIRE_PASSWORD=... node save-pdfs.js pop3s://me@example.com@pop.example.com
import { fileLedger, messages } from "postwire/mailfetch";
import { parts, saveAttachment } from "postwire/mime";

const account = { url: process.argv[2], password: process.env.POSTWIRE_PASSWORD };

for await (const mail of messages({ ...account, ledger: fileLedger("pdfs/.state") })) {
  for await (const part of parts(mail.body)) {
    const pdf = part.contentType === "application/pdf" || /\.pdf$/i.test(part.filename ?? "");
    // The sender chose the name, so saveAttachment makes it safe and overwrites nothing.
    if (pdf) console.log(await saveAttachment(part, "pdfs"));
  }
  await mail.done(); // Until this, the message comes again in the next run.
}
