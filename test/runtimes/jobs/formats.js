import { deepEqual, equal, ok } from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import * as armor from "@postwire/armor";
import * as base64 from "@postwire/base64";
import { InChannel } from "@postwire/channel";
import { parse, saveAttachment } from "@postwire/mime";
import * as quotedPrintable from "@postwire/quoted-printable";

export function stepsFor({ ca }) {
  const bytes = randomBytes(300_000);
  return {
    async base64() {
      const encoded = await InChannel.from(bytes).through(base64.encoder()).text();
      equal(encoded.replace(/\s/g, ""), bytes.toString("base64"));
      ok(bytes.equals(base64.decode(encoded)));
    },
    "quoted-printable"() {
      const text = "café = 1\r\n".repeat(30_000);
      equal(String(quotedPrintable.encode(text)), "caf=C3=A9 =3D 1\r\n".repeat(30_000));
      equal(String(quotedPrintable.decode(quotedPrintable.encode(text))), text);
    },
    armor() {
      equal(Buffer.from(armor.decode(ca)[0].data).toString("base64"), ca.replace(/-----.*-----|\s/g, ""));
    },
    async mime() {
      const lines = [
        "Subject: =?cp850?Q?caf=82?= =?iso-2022-jp?B?GyRCRnxLXBsoQg==?=",
        "Content-Type: multipart/mixed; boundary=b",
        "\r\n--b\r\nContent-Type: text/plain; charset=windows-1252\r\n\r\n5 \x80",
        "--b\r\nContent-Disposition: attachment; filename=a.bin\r\nContent-Transfer-Encoding: base64\r\n",
        `${base64.encode(bytes)}\r\n--b--`,
      ];
      const { subject, text, attachments } = await parse(
        new Blob([Buffer.from(lines.join("\r\n"), "latin1")]).stream(),
      );
      deepEqual([subject, text], ["café日本", "5 €"]);
      ok(readFileSync(await saveAttachment(attachments[0], ".")).equals(bytes));
    },
  };
}
