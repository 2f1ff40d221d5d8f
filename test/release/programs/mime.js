import { classify, parse, plainText, readMbox, safeFilename, toJson } from "@postwire/mime";

const MESSAGE = `Subject: =?euc-kr?B?vsiz5w?= =?utf-7?Q?+AOk-?= =?csISO2022JP?B?GyRCRnwbKEI=?= =?latin1?Q?=80?=
From: Bücher <b@x.test>
Content-Type: multipart/mixed; boundary=b

--b
Content-Type: text/plain; charset=koi8-r format=flowed
Content-Transfer-Encoding: quoted-printable

=C4=20
=C1
--b
Content-Type: text/html

${"é\r\n".repeat(40_000)}.
--b
Content-Type: a/b; name*=utf-8''%C3%A9
Content-Transfer-Encoding: base64

Zm9v
--b--
`;

export const expected = {
  subject: "안녕é日€",
  from: "Bücher",
  text: "д а",
  html: true,
  attachment: ["é", "Zm9v"],
  warnings: [],
  name: "attachment.pdf",
  understood: ["a.txt", "text/plain", "personal", "A link [https://x.test/]"],
};

export async function use() {
  const wrapped = await parse("Subject: a\n\nbegin 644 a.txt\n#86)C\n`\nend\n", { unwrap: true });
  const [{ filename, contentType }] = wrapped.attachments;
  const readable = await plainText({ html: '<a href="https://x.test/">A link</a>' });
  for await (const { body } of readMbox(`From b@x.test Tue Mar  3 09:30:00 2026\n${MESSAGE}`)) {
    const { subject, from, text, html, attachments, warnings } = toJson(await parse(body, { raw: true }), {
      content: true,
    });
    return {
      subject,
      from: from[0].name,
      text,
      html: html === `${"é\n".repeat(40_000)}.`,
      attachment: [attachments[0].filename, attachments[0].content],
      warnings,
      name: safeFilename("", "application/pdf"),
      understood: [filename, contentType, classify(wrapped).kind, readable],
    };
  }
}
