import { randomUUID } from "node:crypto";
import { backoff, pause } from "@postwire/channel";
import { failure, ifAbsent } from "../../errors.ts";
import { lastNameOf, parentOf } from "../../paths/path.ts";
import type { Usage } from "../../tree.ts";
import { ENTRY } from "./entry.ts";
import type { Filers } from "./filers.ts";
import { Message } from "./protobuf.ts";

const LEASE_SECONDS = 30;
const LEASE_WAIT_MS = 2 * LEASE_SECONDS * 1000;

/** The filer's gRPC calls. The numbers are those of the fields of each request and response in filer.proto. */
export class Catalog {
  readonly #filers: Filers;

  constructor(filers: Filers) {
    this.#filers = filers;
  }

  async lookup(path: string): Promise<Message | undefined> {
    const request = Message.of({ 1: parentOf(path), 2: lastNameOf(path) });
    return (await this.#filers.call("LookupDirectoryEntry", path, request).catch(ifAbsent))?.messages(1)[0];
  }

  async get(path: string): Promise<Message> {
    const entry = await this.lookup(path);
    if (!entry) throw failure("FILES_NOT_FOUND", this.#filers.name + path);
    return entry;
  }

  async page(directory: string, after: string, limit: number): Promise<Message[]> {
    const answers = await this.#filers.stream(
      "ListEntries",
      directory,
      Message.of({ 1: directory, 3: after, 5: limit }),
    );
    return answers.flatMap((answer) => answer.messages(1));
  }

  /** Refuses a name that is taken. `o_excl` alone lets several of those who ask at the same moment win. */
  async create(path: string, entry: Message): Promise<void> {
    const request = Message.of({
      1: parentOf(path),
      2: entry.with({ [ENTRY.name]: lastNameOf(path) }),
      3: true,
    });
    const answer = await this.leased(path, () => this.#filers.call("CreateEntry", path, request));
    this.#check(path, answer.text(1));
  }

  /** The filer frees the chunks that the entry no longer names. */
  async update(path: string, entry: Message): Promise<void> {
    await this.#filers.call(
      "UpdateEntry",
      path,
      Message.of({ 1: parentOf(path), 2: entry.with({ [ENTRY.name]: lastNameOf(path) }) }),
    );
  }

  async delete(path: string, chunks: "free" | "keep"): Promise<void> {
    const request = Message.of({ 1: parentOf(path), 2: lastNameOf(path), 4: chunks === "free" });
    this.#check(path, (await this.#filers.call("DeleteEntry", path, request)).text(1));
  }

  async rename(from: string, to: string): Promise<void> {
    const request = Message.of({
      1: parentOf(from),
      2: lastNameOf(from),
      3: parentOf(to),
      4: lastNameOf(to),
    });
    await this.#filers.call("AtomicRenameEntry", to, request);
  }

  /** The live servers of a volume. The filer reports one that has none as not found. */
  async servers(path: string, volume: string): Promise<string[]> {
    const answer = await this.#filers.call("LookupVolume", path, Message.of({ 1: volume })).catch(ifAbsent);
    return (
      answer
        ?.message(1)
        .message(2)
        .messages(1)
        .map((place) => place.text(1))
        .sort() ?? []
    );
  }

  async usage(path: string): Promise<Usage> {
    const answer = await this.#filers.call("Statistics", path, Message.of({}));
    const [total, used] = [answer.number(4), answer.number(5)];
    return { total, used, free: Math.max(total - used, 0) };
  }

  /**
   * Runs `change` under the cluster's lease on a path. An update sends back a whole entry, so without
   * one it would undo what another client did since the entry was read.
   */
  async leased<T>(path: string, change: () => Promise<T>): Promise<T> {
    const name = `postwire:${path}`;
    const request = Message.of({ 1: name, 2: LEASE_SECONDS, 5: randomUUID() });
    const deadline = performance.now() + LEASE_WAIT_MS;
    for (let retries = 0; ; retries++) {
      const answer = await this.#filers.call("DistributedLock", path, request);
      const [token, refusal] = [answer.text(1), answer.text(4)];
      if (token && !refusal) {
        // A lease that is not given back runs out.
        return change().finally(() =>
          this.#filers.call("DistributedUnlock", path, Message.of({ 1: name, 2: token })).catch(() => {}),
        );
      }
      if (performance.now() > deadline) throw failure("FILES_BUSY", this.#filers.name + path, refusal);
      await pause(backoff(retries, 10, 250) * Math.random());
    }
  }

  #check(path: string, complaint: string): void {
    if (complaint) throw this.#filers.failure(path, complaint);
  }
}
