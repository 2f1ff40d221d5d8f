import { excerpt, InChannel } from "@postwire/channel";
import { ImapError, misuse, noMessage } from "../../errors.ts";
import type { Session } from "../../session.ts";
import { type BodyPart, bodyPartOf } from "../../syntax/body-structure.ts";
import { UidSet } from "../../syntax/uid-set.ts";
import type { Value } from "../../syntax/values.ts";
import { Fetch } from "./fetch.ts";
import { itemsOf } from "./items.ts";

/** Finds a leaf in a message's structure. A server would send nothing, or another part, for a path that has none. */
export async function findLeaf(session: Session, uid: number, path: string): Promise<BodyPart> {
  if (typeof path !== "string" || !/^[1-9]\d{0,8}(\.[1-9]\d{0,8}){0,63}$/.test(path))
    throw misuse('A part is named by a path such as "2.1".');
  let structure: Value | undefined;
  await session.run(["UID FETCH", String(UidSet.ofEach([uid])), "(UID BODYSTRUCTURE)"], {
    subject: `message ${uid}`,
    onData({ name, values, flaw }) {
      if (flaw && name === "FETCH") throw flaw;
      const items = name === "FETCH" ? itemsOf(values[0]) : undefined;
      if (items?.uid === uid) structure ??= items.structure;
    },
  });
  if (!structure) throw noMessage(session.peer, uid);
  const root = bodyPartOf(structure);
  let leaf: BodyPart | undefined = root;
  if (root.children.length > 0 || path !== "1")
    for (const number of path.split(".")) leaf = leaf?.children[Number(number) - 1];
  if (leaf?.children.length === 0) return leaf;
  const message = `Message ${uid} has no part ${excerpt(path)} with content.`;
  throw new ImapError("IMAP_NO_PART", message, { kind: "missing-input", connectionUsable: true });
}

/** The bytes of a leaf, with their transfer encoding undone. */
export async function* contentOf(
  session: Session,
  uid: number,
  path: string,
  { encoding = "7bit" }: BodyPart,
): AsyncGenerator<Buffer, void, undefined> {
  const { parts } = await import("@postwire/mime");
  const onMissing = (_uid: number, error: ImapError): never => {
    throw error;
  };
  // The MIME reader knows every spelling of every encoding, so it gets the part as a message of its own.
  async function* asMessage(): AsyncGenerator<Buffer> {
    const name = encoding.replace(/[^\w-]/g, "");
    yield Buffer.from(`Content-Type: application/octet-stream\r\nContent-Transfer-Encoding: ${name}\r\n\r\n`);
    for await (const { body } of new Fetch(session, { onMissing }, path).messages([uid])) yield* body;
  }
  for await (const { body } of parts(InChannel.from(asMessage()))) yield* body;
}
