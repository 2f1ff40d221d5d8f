import { oauthOptions, signIn } from "@postwire/mailfetch";
import { connectionOptions } from "../account/connection.ts";
import { findCredentials } from "../account/credentials.ts";
import { refuseExtra, usageError } from "../arguments.ts";
import { type Command, defineCommand } from "../command.ts";
import { expandPath } from "../expand-path.ts";
import { type Account, selectAccounts } from "../fetch/accounts.ts";
import { CONNECTION_FLAGS } from "../flags/connection.ts";
import { openDialogue } from "../login/dialogue.ts";
import { chooseFlow, suggestRedirect } from "../login/flow.ts";
import { tryToken } from "../login/try-token.ts";
import { parseDuration } from "../quantities.ts";
import { printable, say } from "../terminal.ts";

export const command: Command = defineCommand({
  usage: ["login ACCOUNT [--device] [--config FILE]"],
  description:
    "Gets the first OAuth 2 refresh token for an account that has an oauth table. It prints an address to open in\n" +
    "a browser, tries the token on the mailbox, and saves it in the account's refresh-token-file.",
  flags: {
    config: { value: "FILE", help: "The accounts (default ~/.config/postwire/config.toml)" },
    device: { help: "Use the device flow: type a short code into a browser anywhere" },
    wait: { value: "TIME", help: "How long you have to sign in (default 15m)" },
    trace: CONNECTION_FLAGS.trace,
  },
  examples: ["postwire login gmail", "postwire login work --device"],
  async run({ config, device = false, wait, ...flags }, [name, ...rest]) {
    if (name === undefined || name.includes("://"))
      throw usageError("login needs the name of an account in the configuration.");
    refuseExtra(rest);
    const [{ settings }] = (await selectAccounts([name], flags, config && expandPath(config))).accounts as [
      Account,
    ];
    const flow = chooseFlow(name, settings.oauth, device);
    const connection = await connectionOptions(settings.url, settings);
    const { user = "" } = await findCredentials(settings.url, settings, false);
    const client = oauthOptions(settings.oauth ?? {}, settings.url, user);
    const person = client.loginHint ?? user;
    const { close, ...dialogue } = openDialogue(person);
    try {
      await signIn({
        extraCa: connection.ca,
        timeout: connection.timeout,
        proxy: settings.proxy,
        ...client,
        ...flow,
        ...dialogue,
        wait: wait === undefined ? undefined : parseDuration(wait, "--wait", "s"),
        verify: (grant) => tryToken({ ...connection, user }, person, grant),
      });
    } catch (error) {
      throw device ? suggestRedirect(error) : error;
    } finally {
      close();
    }
    say(printable(`${name}: The mailbox accepts the token, which is now in ${flow.refreshTokenFile}.`));
    return 0;
  },
});
