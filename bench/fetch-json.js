// The memory that `postwire fetch --post-format json` takes for one message of 100 MB, which should stay under 300 MB.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { PASSWORD, startDovecot } from "../test/support/dovecot.js";
import { LAUNCHER } from "../test/support/processes.js";
import { makeFolder, removeFolder } from "../test/support/scratch.js";
import { peakRss, printTable } from "./support/measure.js";

const SIZE = 100e6;
const PROSE = "the mail arrives once and is kept whole over every link that it crosses";
const line = (text) => `${text}\n`;
/** Each one's header, and what is repeated. */
const MESSAGES = {
  "An attachment": [
    "Content-Type: application/pdf\nContent-Transfer-Encoding: base64",
    line("QUJD".repeat(19)),
  ],
  "ASCII text": ["Content-Type: text/plain", line(PROSE)],
  "UTF-8 text": ["Content-Type: text/plain; charset=utf-8", `${PROSE} – ü\n`],
  HTML: ["Content-Type: text/html; charset=utf-8", `<p>${PROSE} – <b>ü</b></p>\n`],
  "UTF-16 text, in Base64": [
    "Content-Type: text/plain; charset=utf-16le\nContent-Transfer-Encoding: base64",
    line(Buffer.from(`${PROSE.slice(0, 24)}–\r\n`, "utf16le").toString("base64")),
  ],
  "UTF-7 text": ["Content-Type: text/plain; charset=utf-7", line(`${PROSE} +IBM-`)],
  "ISO-2022-JP text": ["Content-Type: text/plain; charset=iso-2022-jp", line(`${PROSE} \x1b$BF|K\\\x1b(B`)],
  "Text without a space or line end": ["Content-Type: text/plain; charset=utf-8", "日本語abc"],
  "One flowed paragraph": ["Content-Type: text/plain; charset=utf-8; format=flowed", `${PROSE} – \n`],
};

let received = 0;
const receiver = createServer(async (request, response) => {
  for await (const chunk of request) received += chunk.length;
  response.writeHead(204).end();
});
await once(receiver.listen(0, "127.0.0.1"), "listening");
const post = ["--post", `http://127.0.0.1:${receiver.address().port}/`, "--post-format", "json"];
const [dovecot, state] = [await startDovecot(), makeFolder()];
try {
  const rows = [];
  for (const [name, [header, unit]] of Object.entries(MESSAGES)) {
    const { url } = dovecot.mailbox([
      `${header}\n\n${unit.repeat(SIZE / Buffer.byteLength(unit.replace("\n", "\r\n")))}\n`,
    ]);
    const args = [LAUNCHER, "fetch", url, "--ca", dovecot.caFile, "--state", state, ...post];
    const env = { POSTWIRE_PASSWORD: PASSWORD };
    const start = performance.now();
    received = 0;
    const { status, stderr, megabytes } = await peakRss(process.execPath, args, { env });
    assert.equal(status, 0, stderr);
    assert.ok(received > 0.5 * SIZE);
    rows.push({
      Message: name,
      Seconds: ((performance.now() - start) / 1000).toFixed(1),
      JSON: `${(received / 1e6).toFixed(0)} MB`,
      "Peak RSS": `${megabytes.toFixed(0)} MB`,
    });
  }
  printTable("Fetch: a message of 100 MB, posted as JSON", rows);
} finally {
  receiver.close();
  await dovecot.stop();
  removeFolder(state);
}
