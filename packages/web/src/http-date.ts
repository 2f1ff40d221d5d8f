/** The three forms of RFC 9110, section 5.6.7: the usual one, that of RFC 850, and that of C's `asctime`. */
const FORMS = [
  /^[a-z]{3}, (?<day>\d\d) (?<month>[a-z]{3}) (?<year>\d{4}) (?<clock>\d\d:\d\d:\d\d) GMT$/i,
  /^[a-z]{3,6}day, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<clock>\d\d:\d\d:\d\d) GMT$/i,
  /^[a-z]{3} (?<month>[a-z]{3}) (?<day>[ \d]\d) (?<clock>\d\d:\d\d:\d\d) (?<year>\d{4})$/i,
];

/** The time of an HTTP date, or `NaN`. `Date.parse` alone would take `3600` for a year, and 31 February for 3 March. */
export function httpDate(text = ""): number {
  const fields = FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!fields) return Number.NaN;
  const time = Date.parse(`${fields.day} ${fields.month} ${fields.year} ${fields.clock} GMT`);
  return new Date(time).getUTCDate() === Number(fields.day) ? time : Number.NaN;
}
