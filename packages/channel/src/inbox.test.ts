import { expect, test } from "vitest";
import { Inbox, InChannel } from "./index.ts";

function open(fullBytes) {
  const told = [];
  const inbox = new Inbox(
    { onPressure: (full) => told.push(full), onClose: () => told.push("closed") },
    fullBytes,
  );
  return { inbox, told, channel: new InChannel(inbox) };
}

test("the source is paused when the inbox fills, and resumed when it has been read", async () => {
  const { inbox, told, channel } = open(4);
  for (const piece of ["ab", "cd"]) inbox.push(Buffer.from(piece));
  await channel.read();
  expect(told).toEqual([true]);
  await channel.read();
  expect(told).toEqual([true, false]);
});

test("a waiting reader gets what came before a failure, and then the failure", async () => {
  const { inbox, channel } = open();
  const first = channel.read();
  inbox.push(Buffer.from("a"));
  inbox.end(new Error("cut"));
  expect(String(await first)).toBe("a");
  await expect(channel.read()).rejects.toThrow("cut");
});

test("a discarded rest never looks like a clean end", async () => {
  const { inbox, channel } = open();
  inbox.push(Buffer.from("a"));
  inbox.end();
  inbox.discard(new Error("dropped"));
  await expect(channel.read()).rejects.toThrow("dropped");
});

test("a reader that closes frees a paused source", async () => {
  const { inbox, told, channel } = open(1);
  inbox.push(Buffer.from("a"));
  await channel.close();
  expect(told).toEqual([true, false, "closed"]);
});
