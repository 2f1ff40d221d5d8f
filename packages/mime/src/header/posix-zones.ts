// Zones as the variable TZ has them, such as PST8PDT: the name in winter, the hours west of UTC, and the name in summer.

import { offsetOfZone } from "./zones.ts";

const POSIX_ZONE =
  /(?<=[\s(])([a-z]{2,3}[tz])([+-]?\d\d?)(?::(\d\d))?([a-z]{2,3}[tz])?(,[jm\d][^\s)]*)?(?=[\s)]|$)/g;
/** The zones of the IANA database, which know on which days of which year it was summer. */
const IANA_ZONES: Readonly<Record<string, string>> = {
  akst9akdt: "America/Anchorage",
  pst8pdt: "America/Los_Angeles",
  mst7mdt: "America/Denver",
  cst6cdt: "America/Chicago",
  est5edt: "America/New_York",
  ast4adt: "America/Halifax",
  gmt0bst: "Europe/London",
  wet0west: "Europe/Lisbon",
  "cet-1cest": "Europe/Brussels",
  "met-1mest": "Europe/Brussels",
  "mez-1mesz": "Europe/Berlin",
  "eet-2eest": "Europe/Athens",
  "aest-10aedt": "Australia/Sydney",
  "nzst-12nzdt": "Pacific/Auckland",
};
const HOUR = 3600;

export interface PosixZone {
  /** The text without the zone. */
  rest: string;
  /** Takes a local time that was read as UTC. Gives nothing where the zone's rule does not tell. */
  toUtc(local: Date): Date | undefined;
}

/** The first such zone after the time of day, in a text in lower case. */
export function posixZoneIn(text: string, timeAt: number): PosixZone | undefined {
  POSIX_ZONE.lastIndex = timeAt;
  const match = timeAt < 0 ? null : POSIX_ZONE.exec(text);
  if (!match) return undefined;
  const [zone, name = "", hours = "", minutes = 0, summerName, rule] = match;
  const winter = -Number(hours) * HOUR - Math.sign(Number(hours)) * Number(minutes) * 60;
  // People write GMT-1 and EST-5 with the usual sign, so a lone name must bear the number out.
  if (!summerName && offsetOfZone([name]) !== winter) return undefined;
  const place = rule || minutes ? undefined : IANA_ZONES[`${name}${Number(hours)}${summerName}`];
  return {
    rest: text.slice(0, match.index) + text.slice(match.index + zone.length),
    toUtc(local) {
      const at = (offset: number): Date => new Date(local.getTime() - offset * 1000);
      if (!summerName) return at(winter);
      const fitting = [winter, winter + HOUR].filter(
        (offset) => place && offsetIn(place, at(offset)) === offset,
      );
      return fitting.length === 1 ? at(fitting[0] as number) : undefined;
    },
  };
}

/** Seconds east of UTC, in a zone whose offsets are whole hours. */
function offsetIn(timeZone: string, date: Date): number {
  const written = date.toLocaleTimeString("en", { timeZone, timeZoneName: "shortOffset" });
  return Number(/GMT([+-]\d+)$/.exec(written)?.[1] ?? 0) * HOUR;
}
