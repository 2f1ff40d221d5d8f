import { once } from "node:events";
import { createWriteStream, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Writable } from "node:stream";
import { setImmediate as tick } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { testFolder } from "../../../test/support/test-folder.js";
import { OutChannel } from "./index.ts";

const STREAMS = {
  "a Node stream": ({ write, close = async () => {}, abort }) =>
    new Writable({
      write: (chunk, _encoding, done) => write(chunk).then(() => done(), done),
      final: (done) => void close().then(() => done(), done),
      destroy(error, done) {
        if (error) abort?.(error);
        done(error);
      },
    }),
  "a web stream": (sink) => new WritableStream(sink),
};

describe.each(Object.entries(STREAMS))("into %s", (_name, streamOf) => {
  test("writes that do not wait arrive in order, before the end", async () => {
    const seen = [];
    const write = async (chunk) => void seen.push(`${await tick(chunk)}`);
    const output = OutChannel.from(streamOf({ write, close: () => write("end") }));
    await Promise.all([output.write("é"), output.write(Uint8Array.of(0x62)), output.close(), output.close()]);
    expect(seen).toEqual(["é", "b", "end"]);
    await expect(output.write("late")).rejects.toMatchObject({ code: "CHANNEL_CLOSED" });
  });

  test("a write waits for the sink", async () => {
    let take = () => {};
    const output = OutChannel.from(streamOf({ write: () => new Promise((resolve) => (take = resolve)) }));
    const writing = output.write("a").then(() => "taken");
    expect(await Promise.race([writing, tick("waiting")])).toBe("waiting");
    take();
    expect(await writing).toBe("taken");
  });

  test("after a failed write, writing and closing reject with its error", async () => {
    const output = OutChannel.from(streamOf({ write: () => Promise.reject(new Error("full")) }));
    await expect(output.write("a")).rejects.toThrow("full");
    await expect(output.write("b")).rejects.toThrow("full");
    await expect(output.close()).rejects.toThrow("full");
  });

  test("a failure to finish rejects close", async () => {
    const output = OutChannel.from(
      streamOf({ write: async () => {}, close: () => Promise.reject(new Error("lost")) }),
    );
    await expect(output.close()).rejects.toThrow("lost");
  });

  test("abort gives its reason to the sink and to later calls", async () => {
    const reasons = [];
    const reason = new Error("gave up");
    const output = OutChannel.from(
      streamOf({ write: async () => {}, abort: (why) => void reasons.push(why) }),
    );
    await output.abort(reason);
    await output.abort(new Error("again"));
    expect(reasons).toEqual([reason]);
    await expect(output.write("a")).rejects.toBe(reason);
    await expect(output.close()).rejects.toBe(reason);
  });
});

test("a writer that lost bytes cannot be closed as whole, and can still be aborted", async () => {
  const seen = [];
  const output = new OutChannel({
    write: () => Promise.reject(new Error("full")),
    close: () => void seen.push("close"),
    abort: () => void seen.push("abort"),
  });
  await expect(output.write("a")).rejects.toThrow("full");
  await expect(output.close()).rejects.toThrow("full");
  await output.abort();
  expect(seen).toEqual(["abort"]);
});

test("a file is whole once close resolves, and one that cannot be opened rejects", async () => {
  const path = join(testFolder(), "file");
  const output = OutChannel.from(createWriteStream(path));
  await Promise.all([output.write("whole"), output.close()]);
  expect(readFileSync(path, "utf8")).toBe("whole");
  await expect(OutChannel.from(createWriteStream(join(path, "below"))).close()).rejects.toThrow("ENOTDIR");
});

test("a stream that was destroyed rejects as cut off", async () => {
  const stream = new PassThrough();
  const output = OutChannel.from(stream);
  await once(stream.destroy(), "close");
  await expect(output.write("a")).rejects.toMatchObject({ code: "CUT_OFF" });
  await expect(output.close()).rejects.toMatchObject({ code: "CUT_OFF" });
});

test("closing a duplex stream does not wait for its other direction", async () => {
  const stream = new PassThrough();
  const output = OutChannel.from(stream);
  await Promise.all([output.write("a"), output.close()]);
  expect(`${stream.read()}`).toBe("a");
});

test("a channel is its own sink, and other things are none", () => {
  const output = new OutChannel({ write() {} });
  expect(OutChannel.from(output)).toBe(output);
  for (const sink of ["file.txt", null, {}]) {
    expect(() => OutChannel.from(sink)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
  }
});
