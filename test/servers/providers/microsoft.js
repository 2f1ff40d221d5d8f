// Exchange and Microsoft 365, from Microsoft's documents and users' reports.
import { crlf } from "../../support/mail.js";
import { introduces } from "./habits.js";

const estimate = (size) => Math.round(Number(size) * 1.2);

/** Sizes are a fifth too large, unless an administrator has asked for exact ones. */
export const estimatesSizes = {
  rewrite: (line) =>
    line.replace(/^([^\r]*RFC822\.SIZE )(\d+)/, (_, before, size) => before + estimate(size)),
};

/** The COPYUID of a MOVE comes on a line that lacks its "* OK". */
const bareCopyUid = { rewrite: (line) => line.replace(/^\* OK (\[COPYUID [^\]]*\]).*/, "$1") };

export const EXACT_EXCHANGE = [
  introduces(
    "The Microsoft Exchange IMAP4 service is ready.",
    "IMAP4 IMAP4rev1 AUTH=PLAIN SASL-IR UIDPLUS MOVE ID UNSELECT CHILDREN IDLE NAMESPACE LITERAL+",
  ),
  bareCopyUid,
];

const pop3 = {
  async answer(command, next) {
    const reply = await next(command);
    if (command === "") return { status: "+OK The Microsoft Exchange POP3 service is ready." };
    if (command === "CAPA") return { status: "+OK", data: ["TOP", "UIDL", "SASL PLAIN", "USER", "."] };
    if (command !== "LIST") return reply;
    return { ...reply, data: reply.data.map((line) => line.replace(/\d+$/, estimate)) };
  },
};

export const MICROSOFT = { IMAP: [...EXACT_EXCHANGE, estimatesSizes], POP3: [pop3] };

/** What Exchange sends in place of a message that it cannot convert. */
export const noticeOf = (protocol, from = "Microsoft Exchange Server 2010") =>
  `From: ${from}\nTo: Pat\nSubject: Retrieval using the ${protocol === "IMAP" ? "IMAP4" : "POP3"} protocol failed for the following\n` +
  ' message: 2\nContent-Type: text/plain\n\nThe server could not retrieve this message:\n\nSubject: "original"\n\nIt has not been deleted.\n';

/** Sends `notice` for the body and for the header of the message with this subject. Its listed size stays. */
export function cannotConvert(subject, notice) {
  const [mark, whole] = [`Subject: ${subject}\r\n`, crlf(notice)];
  const header = whole.slice(0, whole.indexOf("\r\n\r\n") + 4);
  return {
    rewrite(line) {
      if (!line.includes(mark)) return line;
      const text = line.includes("BODY[]") ? whole : header;
      return line.replace(/\{\d+\}\r\n.*\r\n/s, `{${text.length}}\r\n${text}`);
    },
    async answer(command, next) {
      const reply = await next(command);
      if (!/^(RETR|TOP) /.test(command) || !reply.data.includes(mark.trim())) return reply;
      return { status: "+OK", data: `${command.startsWith("TOP") ? header : whole}.`.split("\r\n") };
    },
  };
}

/**
 * From the first command that `starts` accepts, refuses every command for `time` milliseconds, and says how long is left.
 * `tooEarly(proxy, trace)` gives what clients sent in that time, other than to leave. Pipelined commands could not have
 * known, so it leaves out as many lines as the first client's `--trace` has before the refusal.
 */
export function throttles(starts, time, word = "BAD") {
  let from;
  return {
    async answer(command, next) {
      if (starts(command)) from ??= Date.now();
      const left = from + time - Date.now();
      if (!(left > 0) || /^(|LOGOUT|QUIT)$/.test(command)) return next(command);
      return { status: `${word} Request is throttled. Suggested Backoff Time: ${left} milliseconds` };
    },
    tooEarly({ heard }, trace) {
      const [before] = trace.match(/^.*?\bS: [^\n]*Request is throttled/s);
      const commands = heard.filter(({ line }) => line !== "(connects)");
      const lastUnaware = commands[before.match(/\bC: /g).length - 1];
      return heard
        .slice(heard.indexOf(lastUnaware) + 1)
        .filter(({ at, line }) => at < from + time && !/(LOGOUT|QUIT|DONE)$/.test(line))
        .map(({ line }) => line);
    },
  };
}

export const UNAVAILABLE = { data: ["Server Unavailable. 15", "* BYE Connection closed."], hangUp: true };
