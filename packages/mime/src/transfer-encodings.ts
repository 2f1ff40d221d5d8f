import { decoder as base64Decoder } from "@postwire/base64";
import type { Codec } from "@postwire/channel";
import { decoder as quotedPrintableDecoder } from "@postwire/quoted-printable";
import { withoutComments } from "./comments.ts";
import type { Node } from "./part-info.ts";
import { uudecoder } from "./uudecode.ts";
import type { Warn } from "./warnings.ts";

const LENIENT = { lenient: true };
const USUAL = new Map([
  ["", ""],
  ["7bit", ""],
  ["8bit", ""],
  ["base64", "base64"],
  ["quoted-printable", "quotedprintable"],
]);
const PAD = 0x3d;
const SPACE = 0x20;
const NOTHING = Buffer.alloc(0);
const COPY: Codec = { push: (chunk) => Buffer.from(chunk), end: () => NOTHING };

/** Undoes a leaf's Content-Transfer-Encoding, however the mailer spelled it. */
export function transferDecoder({ headers, warn }: Node): Codec {
  const field = headers.encoded("content-transfer-encoding") ?? "";
  const name =
    USUAL.get(field) ??
    withoutComments(field)
      .toLowerCase()
      .replace(/[;,].*|[^a-z0-9]/g, "");
  if (name === "base64") return checkedBase64(warn);
  if (name === "quotedprintable") return quotedPrintableDecoder(LENIENT);
  if (/^x?uue(?:ncode)?$/.test(name)) return uudecoder();
  if (!/^(?:[78]bits?|binary|)$/.test(name)) warn("UNKNOWN_ENCODING", field);
  return COPY;
}

/** Reads on through any damage. Lost or stray digits show, at no cost, in a length that the padding does not fit. */
function checkedBase64(warn: Warn): Codec {
  const decoder = base64Decoder(LENIENT);
  let length = 0;
  let pads = 0;
  const counted = (bytes: Buffer): Buffer => {
    length += bytes.length;
    return bytes;
  };
  return {
    push(chunk) {
      let found = 0;
      let at = chunk.length - 1;
      for (; at >= 0 && (chunk[at] === PAD || (chunk[at] as number) <= SPACE); at--)
        if (chunk[at] === PAD) found++;
      pads = at < 0 ? pads + found : found;
      return counted(decoder.push(chunk));
    },
    end() {
      const rest = counted(decoder.end());
      if ((length + pads) % 3 !== 0) warn("BAD_BASE64");
      return rest;
    },
  };
}
