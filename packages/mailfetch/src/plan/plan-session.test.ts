import { describe, expect, test } from "vitest";
import { labelOf } from "./names.ts";
import { planSession } from "./plan-session.ts";
import { mayDelete } from "./retention.ts";

const DAY = 86_400_000;
const NOW = 1000 * DAY;
const KEEP = { keepFor: Number.POSITIVE_INFINITY, includesSeen: false };
const DELETE = { keepFor: 0, includesSeen: false };

const delivered = (key, more) => ({
  key,
  state: "delivered",
  at: NOW,
  size: 10,
  hash: `hash of ${key}`,
  ...more,
});
const seen = (key, more) => ({ key, state: "seen", at: NOW, size: 10, ...more });
const listed = (...messages) =>
  messages.map((each, index) => ({
    number: index + 1,
    size: 10,
    ambiguous: false,
    ...(each.uid === undefined ? { uid: each } : each),
  }));

/** The inputs are frozen, so a plan that changed one would throw. */
function plan(messages, entries, rules, hasUids = true) {
  const frozen = (items) => Object.freeze(items.map((item) => Object.freeze(item)));
  const ledger = new Map(frozen(entries).map((entry) => [entry.key, entry]));
  const defaults = {
    now: NOW,
    retention: KEEP,
    maxSize: 100,
    markSeen: false,
    left: new Set(),
    deleted: new Set(),
  };
  const result = planSession({ messages: frozen(messages), hasUids }, ledger, { ...defaults, ...rules });
  expect([...ledger.values()]).toEqual(entries);
  const uids = (list) => result[list].map(({ uid }) => uid);
  return { ...result, download: uids("download"), verify: uids("verify"), skip: uids("skip") };
}

describe("a plan", () => {
  test("downloads what the ledger lacks, and leaves old mail alone", () => {
    expect(plan(listed("old", "new"), [delivered("old")])).toMatchObject({
      download: ["new"],
      verify: [],
      changes: { put: [], forget: [] },
    });
  });

  test("verifies old mail once it is due, and seen mail only if that is asked for", () => {
    const entries = [delivered("due", { at: NOW - 30 * DAY }), delivered("young"), seen("seen", { at: 0 })];
    const verified = (includesSeen) =>
      plan(listed("due", "young", "seen"), entries, { retention: { keepFor: 30 * DAY, includesSeen } })
        .verify;
    expect([verified(false), verified(true)]).toEqual([["due"], ["due", "seen"]]);
  });

  test("neither fetches nor deletes what is too large, left earlier, excluded or suspect", () => {
    const messages = listed(
      { uid: "big", size: 101 },
      { uid: "big old", size: 101 },
      "left",
      { uid: "read", excluded: true },
      "suspect",
    );
    const entries = [delivered("big old", { size: 101 }), delivered("suspect", { suspect: true })];
    expect(
      plan(messages, entries, { retention: DELETE, left: new Set([labelOf(messages[2])]) }),
    ).toMatchObject({
      download: [],
      verify: [],
      skip: ["big"],
    });
  });

  test.each([{ size: 11 }, { deleting: true }, { deleted: true }, { absentSince: NOW }])(
    "lets the content decide where the entry has %o",
    (doubt) => {
      const entry = delivered("a", doubt);
      expect(plan(listed("a"), [entry], { retention: DELETE })).toMatchObject({
        download: ["a"],
        verify: [],
        unclaimed: [{ entry }],
      });
    },
  );

  test("does not trust a UID that was once shared", () => {
    expect(plan(listed("twin"), [delivered("twin\n1", { uid: "twin" })]).download).toEqual(["twin"]);
  });

  test("notes an absence, and forgets what is deleted, long gone or long unfinished", () => {
    const entries = [
      delivered("just gone"),
      delivered("gone", { absentSince: NOW - 89 * DAY }),
      delivered("long gone", { absentSince: NOW - 90 * DAY }),
      delivered("deleted", { deleted: true }),
      delivered("\n\nfresh", { unfinished: true }),
      delivered("\n\nstale", { unfinished: true, at: NOW - 90 * DAY }),
      delivered("\n\nlong stale", { unfinished: true, at: NOW - 180 * DAY, absentSince: NOW - 90 * DAY }),
    ];
    expect(plan([], entries).changes).toEqual({
      put: [entries[0], entries[5]].map((entry) => ({ ...entry, absentSince: NOW })),
      forget: ["long gone", "deleted", "\n\nlong stale"],
    });
  });

  test("imports what another fetcher has seen, listed or not", () => {
    const foreignState = {
      seen: new Map([
        ["a", 5],
        ["unlisted", undefined],
      ]),
      stored: (uid) => uid,
    };
    const { download, changes } = plan(listed("a", "b"), [], { foreignState });
    expect([download, changes.put.map(({ key, state, at }) => [key, state, at])]).toEqual([
      ["b"],
      [
        ["unlisted", "seen", NOW],
        ["a", "seen", 5],
      ],
    ]);
  });

  test("without UIDs is made only if all mail is deleted at once", () => {
    const messages = listed({ uid: "", ambiguous: true });
    expect(() => plan(messages, [], {}, false)).toThrow("no UIDL");
    expect(plan(messages, [], { retention: DELETE }, false).download).toEqual([""]);
  });
});

test.each([
  [true, "content", delivered("a")],
  [true, "header", delivered("a")],
  [true, "uid", seen("a")],
  [false, "uid", delivered("a")],
  [false, "uid", delivered("a", { state: "dropped" })],
  [false, "content", delivered("a", { suspect: true })],
  [false, "content", delivered("a", { receipt: "staged" })],
  [false, "content", delivered("a", { copies: [{ to: "maildir:/a", receipt: "staged" }] })],
  [false, "content", delivered("a", { unfinished: true })],
])("permission to delete is %s with proof by %s of %o", (allowed, proof, entry) => {
  expect(mayDelete(entry, proof, { keepFor: 0, includesSeen: true }, NOW)).toBe(allowed);
});
