import { hash } from "node:crypto";
import { statSync } from "node:fs";
import { resolve } from "node:path";
import { InChannel, PostwireError } from "@postwire/channel";
import { readMbox } from "@postwire/mime";
import { DeliveryRefused } from "../../destinations/destination.ts";
import { realPathOf } from "../../destinations/real-path.ts";
import { contentOf, digestOf } from "../../message/hashed-body.ts";
import { peekHeader } from "../../message/header.ts";
import { toCrlf } from "../../message/line-ends.ts";
import { readFields } from "../../rules/fields.ts";
import { fileChannel, reading } from "../local-files.ts";
import { type Folder, type FolderReader, keyOf, type Store, type Stored } from "../store.ts";
import { FIELD_NAMES, filingOf } from "./mbox-fields.ts";

interface MboxEntry extends Stored {
  /** Its place in the file, from 1. */
  number: number;
}

interface MboxFolder extends Folder {
  messages: MboxEntry[];
}

const SEPARATOR = Buffer.from("\nFrom ");

/** An mbox file as a source. Its messages have no names, so each is named by its content. */
export class MboxStore implements Store {
  readonly name: string;
  /** A message with several labels is written for one folder, and then linked into the next. */
  readonly lanes = 1;
  readonly #path: string;
  /** Where each message starts, if every line that starts with "From " starts one. */
  #offsets: number[] | undefined;
  #version = "";

  constructor(path: string) {
    this.#path = resolve(path);
    this.name = `mbox:${realPathOf(this.#path)}`;
  }

  folders(): Promise<Folder[]> {
    return reading(this.#path, () => this.#scan());
  }

  async open(folder: Folder): Promise<FolderReader> {
    const { messages } = folder as MboxFolder;
    return {
      validity: "",
      messages,
      complete: true,
      read: (wanted) => this.#read(wanted as Iterable<MboxEntry>),
      close() {},
    };
  }

  faultOf(): undefined {
    return undefined;
  }

  close(): void {}

  async #scan(): Promise<Folder[]> {
    if (!statSync(this.#path).isFile()) throw noMbox(this.#path, "It must be a file that can be read twice.");
    this.#version = this.#versionNow();
    const folders = new Map<string, MboxFolder>();
    const twins = new Map<string, number>();
    const flagLists = new Map<string, string[]>();
    const offsets = [0];
    let count = 0;
    for await (const { number, sender, date, body } of readMbox(
      notingSeparators(fileChannel(this.#path), offsets),
    )) {
      count = number;
      const text = body.through(toCrlf());
      const header = await peekHeader(text);
      if (sender === undefined && !/^[!-9;-~]+:/.test(header))
        throw noMbox(
          this.#path,
          "It starts with no From line and no header. If it is an archive, unpack it.",
        );
      const fields = await readFields(header, FIELD_NAMES);
      // Some programs keep the mailbox's own data in a first message, which they never show.
      if (number === 1 && fields.get("x-imap")?.length) continue;
      const digest = await digestOf(text);
      const content = contentOf(digest).slice(0, 22);
      twins.set(content, (twins.get(content) ?? 0) + 1);
      const id = `${content}.${twins.get(content)}`;
      const filing = filingOf(fields);
      const flags = flagLists.get(filing.flags.join(" ")) ?? filing.flags;
      flagLists.set(flags.join(" "), flags);
      const sharedId = filing.folders.length > 1 ? hash("sha256", id).slice(0, 24) : undefined;
      const message = { id, number, size: digest.bytes, date: date?.getTime(), flags, sharedId };
      for (const { path, role } of filing.folders) {
        const folder = folders.get(keyOf(path)) ?? { path, name: path.join("/"), role, messages: [] };
        folders.set(keyOf(path), folder);
        folder.messages.push(message);
      }
    }
    this.#offsets = offsets.length === count ? offsets : undefined;
    return folders.size > 0
      ? [...folders.values()]
      : [{ path: ["INBOX"], name: "INBOX", messages: [] } as MboxFolder];
  }

  async *#read(wanted: Iterable<MboxEntry>): AsyncGenerator<[Stored, InChannel]> {
    let reader: ReturnType<typeof readMbox> | undefined;
    let passed = 0;
    try {
      for (const message of wanted) {
        const { number } = message;
        if (!reader || this.#offsets || number <= passed) {
          await reader?.return();
          reader = readMbox(fileChannel(this.#path, this.#offsets?.[number - 1], this.#offsets?.[number]));
          passed = this.#offsets ? number - 1 : 0;
        }
        let body: InChannel | undefined;
        for (; passed < number; passed++) body = (await reader.next()).value?.body;
        yield [message, this.#checked(body?.through(toCrlf()), message)];
      }
    } finally {
      await reader?.return();
    }
  }

  /** A mail program may rewrite the file meanwhile, and then other bytes stand where the message was. */
  #checked(body: InChannel | undefined, { size }: Stored): InChannel {
    let bytes = 0;
    const read = async (): Promise<Buffer | null> => {
      const chunk = (await body?.read()) ?? null;
      bytes += chunk?.length ?? 0;
      if (chunk || (bytes === size && this.#versionNow() === this.#version)) return chunk;
      throw new DeliveryRefused(`${this.#path} has changed since the copy began.`);
    };
    return new InChannel({ read });
  }

  #versionNow(): string {
    const { ino, size, mtimeMs } = statSync(this.#path, { throwIfNoEntry: false }) ?? {};
    return `${ino} ${size} ${mtimeMs}`;
  }
}

/** Passes the file on, and notes where its later lines start with "From ". */
async function* notingSeparators(file: InChannel, offsets: number[]): AsyncGenerator<Buffer> {
  let tail: Buffer = Buffer.alloc(0);
  let position = 0;
  for await (const chunk of file) {
    const text = Buffer.concat([tail, chunk]);
    for (let at = text.indexOf(SEPARATOR); at >= 0; at = text.indexOf(SEPARATOR, at + 1))
      offsets.push(position - tail.length + at + 1);
    tail = text.subarray(1 - SEPARATOR.length);
    position += chunk.length;
    yield chunk;
  }
}

function noMbox(path: string, advice: string): PostwireError {
  return new PostwireError("COPY_NOT_MAIL", `${path} is not an mbox.`, { advice });
}
