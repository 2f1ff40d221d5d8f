import { type PostwireError, restate } from "@postwire/channel";
import { type Pop3Client, Pop3Error } from "@postwire/pop3";
import { parseAccountUrl } from "../../account/address.ts";
import { userOf } from "../../account/connection-options.ts";
import type { Credentials } from "../../account/secrets.ts";
import { type Seat, SharedLogin } from "../../account/shared-login.ts";
import { isTransient } from "../../errors.ts";
import type { RunOptions } from "../../options.ts";
import type { Fault, Mailbox, Source } from "../source.ts";
import { connect, logIn } from "./connect.ts";
import { listMailbox } from "./listing.ts";
import { Pop3Mailbox } from "./mailbox.ts";
import { windowOf } from "./window.ts";

/** A POP3 account. */
export class Pop3Source implements Source {
  readonly account: string;
  readonly login: SharedLogin;
  readonly #options: RunOptions;
  readonly #unexplained = new WeakSet<Pop3Error>();

  constructor(options: RunOptions) {
    this.#options = options;
    this.account = `${userOf(options)}@${parseAccountUrl(options.url).host}`;
    this.login = SharedLogin.of(options);
  }

  open(credentials: Credentials, signal: AbortSignal): Promise<Mailbox> {
    const options = this.#options;
    const open = async (seat: Seat, prefer: string | undefined): Promise<Mailbox> => {
      const client = await this.#connect(AbortSignal.any([signal, seat.signal]));
      const login = logIn(client, options, credentials, prefer);
      // Asked for behind the login, the listing shares a round trip with CAPA.
      const listing = listMailbox(client);
      listing.catch(() => {});
      await login.catch((error) => {
        throw this.#explain(error, client);
      });
      if (!options.auth) this.login.worked(client.mechanism);
      return new Pop3Mailbox(client, listing, windowOf(client, options), { seat, login: this.login });
    };
    // Most servers lock a mailbox for one session.
    const isCrowding = (error: unknown): boolean =>
      error instanceof Pop3Error && (error.limit === "connections" || error.responseCode === "IN-USE");
    return this.login.connect({ logIn: open, isCrowding }, signal);
  }

  isUnexplained({ code }: PostwireError): boolean {
    return code === "POP3_REFUSED" || code === "POP3_BAD_REPLY";
  }

  faultOf(error: unknown): Fault | undefined {
    if (!(error instanceof Pop3Error)) return undefined;
    if (error.limit === "rate") return "throttled";
    if (this.#unexplained.has(error)) return "unexplained-login";
    if (error.code === "POP3_LOGIN_REFUSED") return isTransient(error) ? "busy" : "other";
    if (error.connectionUsable) return "refused";
    if (error.code === "POP3_BAD_REPLY") return "out-of-step";
    // A refused QUIT would be refused again.
    return isTransient(error) && error.code !== "POP3_REFUSED" ? "disconnected" : "other";
  }

  /** A server that pipelined may have been replaced, so a failure with that expectation is not yet its answer. */
  async #connect(signal: AbortSignal): Promise<Pop3Client> {
    const options = { ...this.#options, signal };
    const expects = this.login.memo.pipelines === true;
    const client = await connect(options, expects).catch((error: Pop3Error) => {
      const mayBeTheCause =
        ["POP3_BAD_REPLY", "CUT_OFF", "TIMEOUT"].includes(error.code) && error.kind !== "unreachable";
      if (!expects || !mayBeTheCause) throw error;
      this.login.pipelines(false);
      return connect(options, false);
    });
    // Once it is false it stays so, since a server may pipeline and yet want to greet first.
    if (this.login.memo.pipelines === undefined && client.capabilities.has("PIPELINING"))
      this.login.pipelines(true);
    else if (!client.capabilities.has("PIPELINING")) this.login.pipelines(false);
    return client;
  }

  #explain(error: unknown, client: Pop3Client): unknown {
    const refused =
      error instanceof Pop3Error && error.code === "POP3_LOGIN_REFUSED" && error.kind === "login";
    if (!refused || error.responseCode !== undefined) return error;
    // RFC 3206 §6: such a server says [AUTH] whenever the credentials are at fault.
    const judged = client.capabilities.has("AUTH-RESP-CODE") ? restate(error, { kind: "temporary" }) : error;
    this.#unexplained.add(judged);
    return judged;
  }
}
