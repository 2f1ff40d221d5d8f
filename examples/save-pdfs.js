// Saves the PDF attachments of new mail into ./pdfs, and leaves the mail on the server.
// POSTWIRE_PASSWORD=... node save-pdfs.js pop3s://me@example.com@pop.example.com
import { PostwireError } from "postwire/channel";
import { fileLedger, messages } from "postwire/mailfetch";
import { parts, saveAttachment } from "postwire/mime";

const account = { url: process.argv[2], password: process.env.POSTWIRE_PASSWORD };

for await (const mail of messages({ ...account, ledger: fileLedger("pdfs/.state") })) {
  try {
    for await (const part of parts(mail.body)) {
      const pdf = part.contentType === "application/pdf" || /\.pdf$/i.test(part.filename ?? "");
      if (pdf) console.log(await saveAttachment(part, "pdfs")); // Under a safe name that is not taken.
    }
  } catch (error) {
    // A message past a limit would fail again in every run.
    if (!(error instanceof PostwireError && error.kind === "data")) throw error;
    console.error(`Skipped the rest of ${mail.id}: ${error.message}`);
  }
  await mail.done(); // Until this, the message comes again in the next run.
}
