import fc from "fast-check";
import { expect, test } from "vitest";
import { parse } from "../index.ts";
import { parseDate } from "./dates.ts";

test.each([
  "Tue, 3 Mar 2026 14:05:00 +0000",
  "Tue, 03 Mar 2026 10:35:00 -0330 (NST)",
  "Tuesday,3 MARCH 2026 14:5 GMT",
  "3 Mar 26 09:05 EST",
  "3 Mar 126 15:05:00 CET",
  "Tue, 3 Mar 2026 14(h): 05 : 00 (a (nested) comment) UT",
  "Tue, 3 Mar 2026 15:05:00 +01:00",
  "Tue, 3 Mar 2026 15:05:00 GMT+1",
  "Tue, 3 Mar 2026 19:35:00 +530",
  "Tue, 3 Mar 2026 15:05:00 0100",
  "Tue, 3 Mar 2026 14.05.00",
  "Tue Mar  3 14:05:00 2026",
  "Tue Mar 3 06:05:00 PST 2026",
  "Tue Mar 03 2026 15:05:00 GMT+0100 (Central European Time)",
  "March 3rd, 2026 at 2:05 PM",
  "03-Mar-2026 14:05:00",
  "2026-03-03T15:05:00.000+01:00",
  "2026/03/03 14:05",
  "03.03.2026 14:05",
  "Tue, 3 Mar 2026 06:05:00 Pacific Standard Time",
  "Tue, 3 Mar 2026 10:05:00 Eastern Daylight Time",
  "Tue, 3 Mar 2026 16:05:00 W. Europe Daylight Time",
  "Tue, 3 Mar 2026 16:05:00 MET DST",
  "Tue, 3 Mar 2026 15:05:00 GMT Daylight Time",
  "Tue, 3 Mar 2026 14:05:00 Coordinated Universal Time",
  "Tue, 3 Mar 2026 06:05:00 (PST)",
  "Tue, 3 Mar 2026 06:05:00 \u22120800",
  "14:05:00 Tue 3rd March 2026",
  "Di, 3 Mrz 2026 15:05:00 +0100",
])("%s is read", (field) => {
  expect(parseDate(field, expect.unreachable)).toEqual(new Date("2026-03-03T14:05:00Z"));
});

test("a zone may be spelled out", async () => {
  const { date, warnings } = await parse("Date: Tue, 6 Jul 2021 10:00:00 Pacific Daylight Time\n\n");
  expect([date, warnings]).toEqual([new Date("2021-07-06T17:00:00Z"), []]);
});

test.each([
  "XYZ",
  "IST",
  "K",
  "Pacific Time",
  "Novosibirsk Standard Time",
  "Central Asia Standard Time",
  "West Africa Time",
  "Europe/Berlin",
  "東京",
  "(XYZ)",
  "+9900",
  "+0575",
  "700",
])("the zone %s is not understood, so the time is UTC and a warning says so", async (zone) => {
  const { date, warnings } = await parse(`Date: Tue, 3 Mar 2026 14:05:00 ${zone}\n\n`);
  expect([date, warnings]).toMatchObject([new Date("2026-03-03T14:05:00Z"), [{ code: "UNKNOWN_ZONE" }]]);
});

test.each([
  ["mar, 7 abr 2026 12:00 AM", "2026-04-07"],
  ["21 Nov 97", "1997-11-21"],
  ["4/13/2026", "2026-04-13"],
  ["13/4/2026", "2026-04-13"],
  ["29 Feb 2024 00:00:00 +0000", "2024-02-29"],
])("%s is %s", (field, day) => {
  expect(parseDate(field)).toEqual(new Date(day));
});

test.each([
  "",
  "soon",
  "3/4/2026 10:00",
  "29 Feb 2026 00:00:00 +0000",
  "3 Mar 2026 59:10",
  "3 Xyz 2026 10:00:00 +0000",
])("%j is no date, and a warning says so", async (field) => {
  const { date, warnings } = await parse(`Date: ${field}\n\n`);
  expect([date, warnings]).toMatchObject([undefined, [{ code: "BAD_DATE" }]]);
});

test("what JavaScript writes is read back", () => {
  fc.assert(
    fc.property(fc.nat(4e9), (seconds) => {
      const date = new Date(seconds * 1000);
      const standard = date.toUTCString().replace("GMT", "+0000");
      for (const field of [
        standard,
        standard.replace(/^.{5}0?/, ""),
        date.toUTCString(),
        date.toISOString(),
        date.toString(),
      ])
        expect(parseDate(field)).toEqual(date);
    }),
  );
});

test.each([
  ["Mon, 15 Aug 2022 09:30:00 PST8PDT", "2022-08-15T16:30"],
  ["Sat, 15 Jan 2022 09:30:00 PST8PDT", "2022-01-15T17:30"],
  ["Mon Aug 15 09:30:00 EST5EDT 2022", "2022-08-15T13:30"],
  ["20 Mar 2006 09:30 CST6CDT", "2006-03-20T15:30"],
  ["20 Mar 2007 09:30 CST6CDT", "2007-03-20T14:30"],
  ["15 Aug 2022 09:30 (MST7MDT)", "2022-08-15T15:30"],
  ["15 Aug 2022 09:30 CET-1CEST", "2022-08-15T07:30"],
  ["15 Aug 2022 09:30 GMT0BST", "2022-08-15T08:30"],
  ["15 Jan 2022 09:30 NZST-12NZDT", "2022-01-14T20:30"],
  ["15 Aug 2022 09:30 JST-9", "2022-08-15T00:30"],
  ["15 Aug 2022 09:30 EST5", "2022-08-15T14:30"],
  ["15 Aug 2022 09:30 GMT-1", "2022-08-15T10:30"],
  ["15 Aug 2022 09:30 EST-5", "2022-08-15T14:30"],
  ["15 Aug 2022 09:30 -0400 PST8PDT", "2022-08-15T13:30"],
  // An hour that came twice, one that was skipped, a zone that is not known, and a rule of its own.
  ["6 Nov 2022 01:30 PST8PDT", undefined],
  ["13 Mar 2022 02:30 PST8PDT", undefined],
  ["15 Aug 2022 09:30 IST-2IDT", undefined],
  ["15 Aug 2022 09:30 EST-10EDT", undefined],
  ["15 Aug 2022 09:30 EST5EDT,M4.1.0,M10.5.0", undefined],
])("%j, with a zone as POSIX writes it, is %s", (field, utc) => {
  expect(parseDate(field)?.toISOString().slice(0, 16)).toBe(utc);
});
