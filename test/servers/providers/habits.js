// Habits that several providers share. proxy.js says what a habit is.

/** Commands that Dovecot would obey, by the extension that allows them. */
const NEEDS = {
  CONDSTORE: /\b(CONDSTORE|CHANGEDSINCE|MODSEQ|HIGHESTMODSEQ)\b/,
  QRESYNC: /\b(QRESYNC|VANISHED)\b/,
  ESEARCH: /SEARCH RETURN/,
  UIDPLUS: /^UID EXPUNGE/,
  MOVE: /^(UID )?MOVE/,
  ENABLE: /^ENABLE/,
  UNSELECT: /^UNSELECT/,
};

export const isDownload = (command) => /BODY\.PEEK\[\]|^RETR /.test(command);

/** Greets with these words, offers only these capabilities, and refuses the extensions that it does not offer. */
export function introduces(greeting, capabilities) {
  const offered = new Set(capabilities.split(" "));
  const lacks = (command) =>
    Object.entries(NEEDS).some(([name, use]) => !offered.has(name) && use.test(command));
  return {
    async answer(command, next) {
      if (lacks(command)) return { status: "BAD Unknown command or argument" };
      const reply = await next(command);
      return command === "" ? { status: `OK ${greeting}` } : reply;
    },
    rewrite(line) {
      if (line.startsWith("* OK [HIGHESTMODSEQ") && !offered.has("CONDSTORE")) return "";
      return line.replace(/^(\* CAPABILITY|\S+ OK \[CAPABILITY) [^\]]*/, `$1 ${capabilities}`);
    },
  };
}

/** Expunges all marked mail as soon as any is marked. */
export const expungesOnStore = {
  async answer(command, next) {
    const reply = await next(command);
    if (!/^(UID )?STORE .*\\Deleted/.test(command)) return reply;
    return { ...reply, data: [...reply.data, ...(await next("EXPUNGE")).data] };
  },
};

/** Gives this reply to the commands that match, at most `times` times. `count` says how often it did. */
export function refuses(commands, reply, times = Number.POSITIVE_INFINITY) {
  const habit = {
    count: 0,
    answer(command, next) {
      if (!commands.test(command) || habit.count >= times) return next(command);
      habit.count++;
      return typeof reply === "string" ? { status: reply } : reply;
    },
  };
  return habit;
}

/** Notes in `uids` the message of each FETCH response that has this item. */
export function notesFetched(item) {
  const uids = [];
  return {
    uids,
    rewrite(line) {
      const [items] = line.split("\r\n", 1);
      if (/^\* \d+ FETCH/.test(items) && items.includes(item))
        uids.push(Number(/UID (\d+)/.exec(items)?.[1]));
      return line;
    },
  };
}
