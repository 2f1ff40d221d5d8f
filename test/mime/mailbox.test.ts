import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "@postwire/mime";
import { Pop3Client } from "@postwire/pop3";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecot, PASSWORD, startDovecot } from "../support/dovecot.js";
import { run } from "../support/processes.js";
import { testFolder } from "../support/test-folder.js";
import { multipart, sample } from "./reading.js";

const EXAMPLE = fileURLToPath(new URL("../../examples/save-pdfs.js", import.meta.url));

describe.skipIf(noDovecot())("mail from Dovecot", () => {
  let dovecot: Awaited<ReturnType<typeof startDovecot>>;
  beforeAll(async () => {
    dovecot = await startDovecot();
  });
  afterAll(() => dovecot.stop());

  test("parse reads a message from retr, and its header from top", async () => {
    const { user } = dovecot.mailbox([sample("invoice.eml")]);
    const client = await Pop3Client.connect({ host: "localhost", port: dovecot.tlsPort, ca: dovecot.ca });
    onTestFinished(() => client.close());
    await client.login({ user, password: PASSWORD });
    const [header, whole] = await Promise.all([parse(client.top(1, 0)), parse(client.retr(1))]);
    expect(header).toMatchObject({ subject: "Rechnung für März", attachments: [], warnings: [] });
    expect(whole).toMatchObject({
      date: header.date,
      attachments: [{}, { filename: "März.pdf" }],
      warnings: [],
    });
  });

  test("the example saves each PDF of new mail once, under a safe name", async () => {
    const cwd = testFolder();
    const mailbox = dovecot.mailbox([sample("invoice.eml"), sample("bounce.eml")]);
    const env = { POSTWIRE_PASSWORD: PASSWORD, NODE_EXTRA_CA_CERTS: dovecot.caFile };
    const save = () => run(process.execPath, [EXAMPLE, mailbox.url], { cwd, env });
    expect(await save()).toMatchObject({ status: 0, stderr: "", stdout: "pdfs/März.pdf\n" });

    mailbox.add(
      multipart("mixed", ['Content-Type: application/octet-stream; name="../März.pdf"\r\n\r\nsecond']),
    );
    expect((await save()).stdout).toBe("pdfs/März-2.pdf\n");
    expect(await save()).toMatchObject({ status: 0, stdout: "" });
    expect(readdirSync(cwd)).toEqual(["pdfs"]);
    expect(readFileSync(join(cwd, "pdfs/März.pdf"), "utf8")).toBe("%PDF-1.7\n%%EOF\n");
  });

  test("the example reports a message past a limit once, and goes on", async () => {
    const cwd = testFolder();
    const tooManyParts = multipart("mixed", Array(3000).fill(`\r\n${"text\r\n".repeat(100)}`));
    const { url } = dovecot.mailbox([tooManyParts, sample("invoice.eml")]);
    const env = { POSTWIRE_PASSWORD: PASSWORD, NODE_EXTRA_CA_CERTS: dovecot.caFile };
    const save = () => run(process.execPath, [EXAMPLE, url], { cwd, env });
    expect(await save()).toMatchObject({
      status: 0,
      stdout: "pdfs/März.pdf\n",
      stderr: expect.stringContaining("more than 1000 parts"),
    });
    expect(await save()).toMatchObject({ status: 0, stdout: "", stderr: "" });
  });
});
