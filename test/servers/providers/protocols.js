// How the proxy reads commands and replies. All text is Latin-1, and a line holds its literals.

async function readLine(input) {
  const line = await input.readLine();
  if (line === null) throw Object.assign(new Error("The peer hung up."), { code: "HUNG_UP" });
  return line.toString("latin1");
}

async function readWithLiterals(input, beforeLiteral) {
  for (let whole = ""; ; ) {
    const line = await readLine(input);
    const [, size, atOnce] = /\{(\d+)(\+?)\}$/.exec(line) ?? [];
    if (!size) return whole + line;
    if (!atOnce) beforeLiteral?.();
    whole += `${line}\r\n${(await input.readExactly(Number(size))).toString("latin1")}`;
  }
}

/** Passes on a challenge, or the start of IDLE, and then the one line that the client has to say. */
function continuation(link, line) {
  link.toClient([line]);
  readLine(link.client).then(link.toServer, () => link.toServer(""));
}

export const IMAP = {
  async readCommand(link) {
    const line = await readWithLiterals(link.client, () => link.toClient(["+ Go on"]));
    const [, tag, command] = /^(\S*) ?(.*)$/s.exec(line);
    return { tag, command: command.replace(/\{(\d+)\}\r\n/g, "{$1+}\r\n") };
  },

  async ask(link, command) {
    const tag = command === "" ? "* " : "proxy ";
    if (command !== "") link.toServer(tag + command);
    const data = [];
    for (;;) {
      const line = link.rewrite(await readWithLiterals(link.server));
      if (line.startsWith(tag)) return { data, status: line.slice(tag.length) };
      if (line.startsWith("+")) continuation(link, line);
      else if (line && command === "IDLE") link.toClient([line]);
      else if (line) data.push(line);
    }
  },

  linesOf: ({ data, status }, { tag = "*" }) => (status ? [...data, `${tag} ${status}`] : data),
};

export const POP3 = {
  readCommand: async (link) => ({ command: await readLine(link.client) }),

  /** The `data` of a reply of many lines ends with its dot. */
  async ask(link, command) {
    if (command !== "") link.toServer(command);
    let status = await readLine(link.server);
    for (; /^\+( |$)/.test(status); status = await readLine(link.server)) continuation(link, status);
    const data = [];
    if (status.startsWith("+OK") && /^(CAPA$|LIST$|UIDL$|RETR |TOP )/.test(command))
      while (data.at(-1) !== ".") data.push(await readLine(link.server));
    return { status, data };
  },

  linesOf: ({ data, status }) => (status ? [status, ...data] : data),
};
