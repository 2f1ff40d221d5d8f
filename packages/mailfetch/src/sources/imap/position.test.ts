import fc from "fast-check";
import { expect, test } from "vitest";
import { positionAfter } from "./position.ts";

const covers = ({ open, next }, uid) => uid >= next || open.some(([from, to]) => from <= uid && uid <= to);

test("a folder that is all settled leaves open only what lies below its first message", () => {
  const found = [5, 9, 10, 400];
  const survey = { uidValidity: 7, from: undefined, found, count: 4, filtered: false };
  expect(positionAfter(survey, new Set(found), 0)).toMatchObject({ open: [[1, 4]], next: 401 });
});

test("over any number of polls, a position covers exactly the messages that are not settled", () => {
  const poll = fc.record({
    gaps: fc.array(fc.integer({ min: 1, max: 3 }), { maxLength: 6 }),
    settles: fc.func(fc.boolean()),
    hides: fc.option(fc.func(fc.boolean())),
  });
  const property = fc.property(fc.array(poll, { maxLength: 8 }), (polls) => {
    const [uids, settled] = [[], new Set()];
    let from;
    for (const { gaps, settles, hides } of polls) {
      for (const gap of gaps) uids.push((uids.at(-1) ?? 0) + gap);
      const found = uids.filter((uid) => !from || uid >= from.next || (covers(from, uid) && !hides?.(uid)));
      for (const uid of found) if (settles(uid)) settled.add(uid);
      const survey = { uidValidity: 7, from, found, count: uids.length, filtered: hides !== null };
      from = positionAfter(survey, settled, 0);
      expect(uids.filter((uid) => covers(from, uid))).toEqual(uids.filter((uid) => !settled.has(uid)));
    }
  });
  fc.assert(property, { seed: Number(process.env.SEED ?? 23) });
});
