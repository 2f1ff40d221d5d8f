import { once } from "node:events";
import { PassThrough, Readable } from "node:stream";
import { setImmediate as tick } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { InChannel } from "./index.ts";

const pieces = () => [Buffer.from("h"), new Uint8Array(0), Uint8Array.of(0xc3), Uint8Array.of(0xa9)];

test.each(
  Object.entries({
    "a string": () => "hé",
    "a Buffer": () => Buffer.from("hé"),
    "part of a Uint8Array": () => new TextEncoder().encode("-hé-").subarray(1, 4),
    "an array": pieces,
    "an async generator": async function* () {
      yield* pieces();
    },
    "a Node stream": () => Readable.from(pieces(), { objectMode: false }),
    "a Node stream of objects": () => Readable.from(["h", "é"]),
    "a Node stream with an encoding": () => new PassThrough().end("hé").setEncoding("hex"),
    "a web stream": () => Readable.toWeb(Readable.from(pieces())),
  }),
)("%s is a source", async (_name, make) => {
  expect(await InChannel.from(make()).text()).toBe("hé");
});

test.each([5, null, undefined, {}, new ArrayBuffer(1), Promise.resolve("")])("%o is no source", (source) => {
  expect(() => InChannel.from(source)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
});

test("an iterable of other things rejects, and is closed", async () => {
  const source = (function* () {
    yield* [1, 2];
  })();
  await expect(InChannel.from(source).read()).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  expect(source.next().done).toBe(true);
});

describe("a Node stream", () => {
  test("that fails before the first read rejects that read", async () => {
    const stream = new PassThrough();
    const input = InChannel.from(stream);
    stream.destroy(new Error("early"));
    await tick();
    await expect(input.read()).rejects.toThrow("early");
  });

  test.each(["before", "after"])("that is destroyed %s it is wrapped is cut off, not ended", async (when) => {
    const stream = new PassThrough();
    stream.write("half");
    if (when === "before") await once(stream.destroy(), "close");
    const reading = InChannel.from(stream).text();
    stream.destroy();
    await expect(reading).rejects.toMatchObject({ code: "CUT_OFF", kind: "temporary" });
  });

  test("that has already ended is empty", async () => {
    const stream = new PassThrough().end().resume();
    await once(stream, "close");
    expect(await InChannel.from(stream).read()).toBeNull();
  });

  test("is slowed by a slow reader", async () => {
    let made = 0;
    const stream = new Readable({
      highWaterMark: 4,
      read: () => setImmediate(() => stream.push(`${++made}...`)),
    });
    const input = InChannel.from(stream);
    await input.read();
    for (let turn = 0; turn < 50; turn++) await tick();
    expect(made).toBeLessThan(5);
    await input.close();
  });
});

test("a web stream that fails rejects", async () => {
  const stream = new ReadableStream({ pull: (controller) => controller.error(new Error("broken")) });
  await expect(InChannel.from(stream).bytes()).rejects.toThrow("broken");
});

test.each(
  Object.entries({
    "a Node stream": (destroy) => new Readable({ read() {}, destroy }),
    "a web stream": (cancel) => new ReadableStream({ cancel }),
    "an iterator": (done) => ({
      [Symbol.asyncIterator]: () => ({
        next: () => new Promise(() => {}),
        return: () => new Promise(() => done()),
      }),
    }),
  }),
)("closing frees %s that is silent, and wakes the read", async (_name, make) => {
  let freed = 0;
  const input = InChannel.from(make(() => void freed++));
  const reading = expect(input.read()).rejects.toMatchObject({ code: "CHANNEL_CLOSED" });
  await Promise.all([input.close(), input.close(), reading]);
  expect(freed).toBe(1);
});

test("a web stream is unlocked at its end", async () => {
  const stream = Readable.toWeb(Readable.from(pieces()));
  await InChannel.from(stream).bytes();
  expect(stream.locked).toBe(false);
});
