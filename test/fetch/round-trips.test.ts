import { once } from "node:events";
import { connect } from "node:net";
import { createServer } from "node:tls";
import { fetchMail } from "@postwire/mailfetch";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { noDovecotImap, PASSWORD, startDovecot } from "../support/dovecot.js";
import { basket, letters } from "../support/mail.js";
import { testFolder } from "../support/test-folder.js";

/** From a trace, how often the client spoke after hearing from the server. Each of those but the last costs a round trip. */
function turnsIn(lines) {
  return lines
    .map((line) => line[0])
    .join("")
    .match(/C+/g).length;
}

describe.skipIf(noDovecotImap())("a later poll", () => {
  let dovecot;
  beforeAll(async () => {
    dovecot = await startDovecot({ imap: true });
  });
  afterAll(() => dovecot?.stop());

  // The handshake of TLS comes before these. POP3 speaks first, where IMAP waits for the greeting.
  test.each([
    ["url", "QUIT", 6],
    ["imapUrl", "LOGOUT", 5],
  ])(
    "by %s takes few turns, one more for new mail, and does not wait for the answer to %s",
    async (url, goodbye, turns) => {
      const mailbox = dovecot.mailbox(letters(2));
      const account = {
        url: mailbox[url],
        password: PASSWORD,
        ca: dovecot.ca,
        state: testFolder(),
        to: basket(),
      };
      const poll = async () => {
        const lines = [];
        await fetchMail({ ...account, trace: (line) => lines.push(line) });
        return [turnsIn(lines), lines.at(-1).endsWith(goodbye)];
      };
      await poll();
      for (const text of letters(5, 3)) mailbox.add(text);
      expect([await poll(), await poll()]).toEqual([
        [turns + 1, true],
        [turns, true],
      ]);
    },
  );

  test("over POP3 waits for the answer to QUIT after a deletion", async () => {
    const lines = [];
    const { url } = dovecot.mailbox(letters(1));
    const trace = (line) => lines.push(line);
    await fetchMail({
      url,
      password: PASSWORD,
      ca: dovecot.ca,
      state: testFolder(),
      to: basket(),
      delete: true,
      trace,
    });
    expect(lines.at(-1)).toMatch(/^S: \+OK/);
  });

  test("connects once more if the server hangs up on a client that speaks first, and then no longer does", async () => {
    let connections = 0;
    const front = createServer(await dovecot.authority.issue(), (client) => {
      connections++;
      client.on("error", () => {});
      // The second connection gets no greeting, so it is sure to speak first.
      if (connections === 2) return void client.once("data", () => client.end());
      client.pipe(connect(dovecot.port, "127.0.0.1").on("error", () => {})).pipe(client);
    }).listen(0, "127.0.0.1");
    onTestFinished(() => void front.close());
    await once(front, "listening");
    const url = `pop3s://${dovecot.mailbox(letters(1)).user}@localhost:${front.address().port}`;
    const account = { url, password: PASSWORD, ca: dovecot.ca, state: testFolder(), to: basket() };
    const firstLines = [];
    for (let run = 0; run < 3; run++) {
      const lines = [];
      await fetchMail({ ...account, trace: (line) => lines.push(line) });
      firstLines.push(lines[0][0]);
    }
    expect([connections, firstLines]).toEqual([4, ["S", "C", "S"]]);
  });
});
