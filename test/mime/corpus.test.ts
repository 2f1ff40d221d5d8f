import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "@postwire/mime";
import { describe, expect, test } from "vitest";
import { corpus } from "../support/requirements.js";
import { chunksOf } from "../support/splits.js";
import { everythingIn, held, streamed } from "./reading.js";

const root = corpus("mime");

/** Where another reading is better than the recorded one. */
const BETTER = {
  // The header goes on after one stray line. Ending it there would lose the sender and the subject.
  "plain_emails/raw_email_incorrect_header.eml": {
    subject: "Stop adware/spyware once and for all.",
    from: "xxx@xxx.xxx",
    textContains: "You are infected with:",
  },
  // Only a semicolon is missing before the boundary. Ignoring the boundary would lose the image.
  "malformed/017.eml": { attachments: [{ filename: "image001.png" }] },
};

const cases = ["stalwart", "mikel-mail"].flatMap((set) =>
  root
    ? JSON.parse(readFileSync(join(root, set, "expected.json"), "utf8")).map((entry) => [
        `${set}/${entry.file}`,
        { ...entry, ...BETTER[entry.file] },
      ])
    : [],
);

describe.skipIf(!root)("the public corpus", () => {
  test("is all there", () => expect(cases).toHaveLength(148));

  test.each(cases)("%s", async (file, { subject, from, attachments, textContains }) => {
    const bytes = readFileSync(join(root, file));
    const message = await parse(bytes);
    if (subject !== undefined) expect((message.subject ?? "").replace(/\s+/g, " ").trim()).toBe(subject);
    if (from !== undefined) expect(message.from[0]?.address).toBe(from);
    if (textContains !== undefined) expect(message.text).toContain(textContains);
    if (attachments !== undefined) {
      const named = message.attachments
        .filter(({ filename, contentType }) => filename && contentType !== "message/rfc822")
        .map(({ filename, content }) => ({
          filename,
          sha256: createHash("sha256").update(content).digest("hex"),
        }));
      expect(named).toMatchObject(attachments);
    }
    for (const size of [1, 7, 100]) {
      expect(everythingIn(await parse(chunksOf(bytes, size)))).toBe(everythingIn(message));
    }
    expect(await streamed(chunksOf(bytes, 13))).toEqual(held(message));
  });
});
