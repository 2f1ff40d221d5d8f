// Messages shaped like everyday mail, each with what a parser should find in it.
import { randomBytes } from "node:crypto";
import { encode as base64 } from "@postwire/base64";
import { encode as quotedPrintable } from "@postwire/quoted-printable";
import { seededRandom } from "../../test/support/random.js";

const WORDS =
  "the order is on its way and should reach you within a week we will write again once it has left our café — thank you for 20 € follow-up".split(
    " ",
  );
const SUBJECT = "Your order from the café has left";

function paragraphs(length, random) {
  const list = [];
  for (let size = 0; size < length; size += list.at(-1).length) {
    list.push(Array.from({ length: 40 }, () => WORDS[Math.floor(random() * WORDS.length)]).join(" "));
  }
  return list;
}

function header(number) {
  const relay = (hop) =>
    `Received: from relay${hop}.example.com (relay${hop}.example.com [192.0.2.${hop}])\r\n\tby mx.example.net with ESMTPS id ${number}a${hop}\r\n\tfor <customer@example.net>; Tue, 3 Mar 2026 09:30:0${hop} +0100\r\n`;
  const signature = base64(randomBytes(256)).toString().trim().replaceAll("\r\n", "\r\n\t");
  return [
    "Return-Path: <bounces@example.com>",
    `${relay(1)}${relay(2)}${relay(3)}Authentication-Results: mx.example.net; dkim=pass; spf=pass`,
    `DKIM-Signature: v=1; a=rsa-sha256; d=example.com; s=mail;\r\n\th=from:to:subject:date; b=${signature}`,
    'From: "Example Shop" <shop@example.com>',
    `To: Customer ${number} <customer@example.net>, accounts@example.net`,
    `Subject: =?UTF-8?Q?${SUBJECT.replace("é", "=C3=A9").replaceAll(" ", "_")}?=`,
    "Date: Tue, 3 Mar 2026 09:30:00 +0100",
    `Message-ID: <${number}@example.com>`,
    "MIME-Version: 1.0\r\n",
  ].join("\r\n");
}

function textPart(subtype, text) {
  const fields = `Content-Type: text/${subtype}; charset="UTF-8"\r\nContent-Transfer-Encoding: quoted-printable`;
  return `${fields}\r\n\r\n${quotedPrintable(text, { minimal: true })}`;
}

function multipart(subtype, children) {
  const boundary = `----=_Part_${subtype}_4f1c2a9b`;
  const body = children.map((child) => `--${boundary}\r\n${child}\r\n`).join("");
  return `Content-Type: multipart/${subtype};\r\n\tboundary="${boundary}"\r\n\r\n${body}--${boundary}--\r\n`;
}

/** Plain text, with HTML beside it and a PDF if their sizes are given. */
export function makeMessage(number, { textBytes, htmlBytes = 0, pdfBytes = 0 }) {
  const random = seededRandom(number);
  const text = paragraphs(textBytes, random).join("\n\n");
  const cell = (words) =>
    `<tr><td class="copy" style="font-family: sans-serif; padding: 8px">${words}</td></tr>`;
  const html = paragraphs(htmlBytes, random).map(cell).join("\n");
  const pdf = randomBytes(pdfBytes);
  let body = textPart("plain", text);
  if (html) body = multipart("alternative", [body, textPart("html", html)]);
  if (pdfBytes) {
    const fields = [
      'Content-Type: application/pdf; name="order.pdf"',
      'Content-Disposition: attachment; filename="order.pdf"',
      "Content-Transfer-Encoding: base64",
    ];
    body = multipart("mixed", [body, `${fields.join("\r\n")}\r\n\r\n${base64(pdf)}`]);
  }
  return { bytes: Buffer.from(header(number) + body), subject: SUBJECT, text, html, pdf };
}
