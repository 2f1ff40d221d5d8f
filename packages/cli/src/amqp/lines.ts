import { type Codec, type InChannel, savedBytes } from "@postwire/channel";

/** The lines that are not blank, however the text was saved. Unless it is UTF-16, their bytes stay as they are. */
export async function* linesOf(
  input: InChannel,
  maxBytes: number,
): AsyncGenerator<{ number: number; bytes: Buffer }> {
  const text = input.through(savedBytes()).through(toLineFeeds());
  for (let number = 1; ; number++) {
    const bytes = await text.readLine({ maxBytes });
    if (bytes === null) return;
    if (bytes.some((byte) => byte !== 0x20 && byte !== 0x09)) yield { number, bytes };
  }
}

function toLineFeeds(): Codec {
  let afterCr = false;
  return {
    push(chunk) {
      const text = Buffer.from(chunk).toString("latin1", afterCr && chunk[0] === 0x0a ? 1 : 0);
      afterCr = text.endsWith("\r");
      return Buffer.from(text.replace(/\r\n?/g, "\n"), "latin1");
    },
    end: () => Buffer.alloc(0),
  };
}
