// Yahoo and AOL, from RFC 9738 (MESSAGELIMIT), RFC 9586 (UIDONLY) and users' reports.
import { introduces } from "./habits.js";

const LIMIT = 1000;
const CAPABILITIES = `IMAP4rev1 SASL-IR AUTH=PLAIN ID MOVE NAMESPACE UIDPLUS LITERAL+ CHILDREN UNSELECT IDLE MESSAGELIMIT=${LIMIT}`;

async function uidsOf(criteria, next) {
  const { data } = await next(`UID SEARCH ${criteria}`);
  const isResult = (line) => line.startsWith("* SEARCH");
  const uids = data.find(isResult)?.match(/\d+/g)?.map(Number) ?? [];
  return { uids, news: data.filter((line) => !isResult(line)) };
}

/** Splits a command about messages into the criteria that find them, and a way to ask it of those in a UID set only. */
function parse(command) {
  const [, byUid = "", verb, rest] =
    /^(UID )?(FETCH|STORE|COPY|MOVE|EXPUNGE|SEARCH) (.*)$/s.exec(command) ?? [];
  if (!verb) return undefined;
  if (verb === "SEARCH") {
    const scope = /\bUID [\d:,*]+|^[\d:,*]+/.exec(rest)?.[0] ?? "ALL";
    const within = (set) =>
      scope === "ALL" ? `${command} UID ${set}` : command.replace(scope, `UID ${set}`);
    return { verb, scope, within };
  }
  const [set] = rest.split(" ", 1);
  return { verb, scope: byUid + set, within: (only) => `UID ${verb} ${only}${rest.slice(set.length)}` };
}

/** A command covers only its highest 1,000 messages, and its OK names the lowest of them. A COPY is all or nothing. */
const messageLimit = {
  async answer(asked, next) {
    const command = asked
      .replace(/UIDAFTER (\d+)/, (_, uid) => `UID ${Number(uid) + 1}:4294967295`)
      .replace(/UIDBEFORE (\d+)/, (_, uid) => `UID 1:${uid - 1}`);
    const { verb, scope, within } = parse(command) ?? {};
    if (!verb) return next(command);
    const { uids, news } = await uidsOf(scope, next);
    const covered = uids.slice(-LIMIT);
    const code = `[MESSAGELIMIT ${LIMIT} ${covered[0]}]`;
    if (uids.length > LIMIT && verb === "COPY") return { data: news, status: `NO ${code} Too many messages` };
    const { data, status } = await next(uids.length > LIMIT ? within(covered.join()) : command);
    return { data: [...news, ...data], status: uids.length > LIMIT ? `OK ${code} Partly done` : status };
  },
};

/** Until UIDONLY is enabled, a folder shows only its newest 1,000 messages. */
const newestOnly = {
  async answer(command, next, session) {
    if (session.uidOnly) return next(command);
    if (/^(SELECT|EXAMINE) /.test(command)) {
      session.hidden = 0;
      const reply = await next(command);
      const { uids } = await uidsOf("ALL", next);
      Object.assign(session, { hidden: Math.max(uids.length - LIMIT, 0), lowest: uids.at(-LIMIT) });
      return { ...reply, data: reply.data.map((line) => newestOnly.rewrite(line, session)) };
    }
    const { scope, within } = (session.hidden && parse(command)) || {};
    if (!scope) return next(command);
    const unshifted = scope.replace(/^[\d:,*]+/, (set) =>
      set.replace(/\d+/g, (n) => Number(n) + session.hidden),
    );
    const { uids } = await uidsOf(`${unshifted} UID ${session.lowest}:*`, next);
    return next(within(uids.join() || "4294967295"));
  },
  rewrite: (line, { hidden = 0 }) =>
    line.replace(/^\* (\d+) (?=EXISTS|FETCH|EXPUNGE)/, (_, n) => `* ${n - hidden} `),
};

/** After ENABLE UIDONLY there are no sequence numbers. QRESYNC makes Dovecot report expunged mail by UID too. */
const uidOnly = {
  async answer(command, next, session) {
    if (/^ENABLE .*UIDONLY/.test(command)) {
      const { status } = await next("ENABLE QRESYNC");
      session.uidOnly = true;
      return { data: ["* ENABLED UIDONLY"], status };
    }
    if (session.uidOnly && /^(FETCH|STORE|COPY|MOVE|SEARCH|UID SEARCH [\d*])/.test(command))
      return { status: "BAD [UIDREQUIRED] Sequence numbers are not allowed" };
    return next(command);
  },
  rewrite(line, session) {
    if (!session.uidOnly) return line;
    return line
      .replace(/^\* \d+ FETCH \(([^\r]*?)UID (\d+) ?/, "* $2 UIDFETCH ($1")
      .replace(/^([^\r]*?) ?MODSEQ \(\d+\)/, "$1")
      .replace(/^(\* \d+ UIDFETCH \() /, "$1");
  },
};

export const YAHOO_WITHOUT_UIDONLY = { IMAP: [introduces("IMAP4rev1 Hello", CAPABILITIES), messageLimit] };

export const YAHOO = {
  IMAP: [introduces("IMAP4rev1 Hello", `${CAPABILITIES} ENABLE UIDONLY`), uidOnly, messageLimit, newestOnly],
};
