import { isIPv6, type Socket } from "node:net";
import { PostwireError, takeTurns } from "@postwire/channel";
import { type ListenAddress, type Listener, listenSockets } from "@postwire/transport";
import type { Reply, ServiceStatus } from "../admin/protocol.ts";
import type { Logs } from "../logs/logs.ts";
import { Pool } from "./pool.ts";
import type { ServiceSettings } from "./service-options.ts";
import type { WorkerHost } from "./worker-process.ts";

const DONE = { enable: "Enabled.", disable: "Disabled.", restart: "Restarted." } as const;

/** A pool with its listening sockets. Commands that change it run one after another. */
export class Service {
  readonly #settings: ServiceSettings;
  readonly #logs: Logs;
  readonly #pool: Pool;
  readonly #listeners = new Map<Listener, string>();
  readonly #commands = takeTurns();
  #closed = false;

  constructor(settings: ServiceSettings, host: WorkerHost) {
    this.#settings = settings;
    this.#logs = host.logs;
    this.#pool = new Pool(settings, host);
  }

  get name(): string {
    return this.#settings.name;
  }

  status(): ServiceStatus {
    const { name, assignment } = this.#settings;
    return {
      name,
      protocol: assignment.protocol,
      listen: [...this.#listeners.values()],
      ...this.#pool.status(),
    };
  }

  async listen(address: ListenAddress): Promise<void> {
    const onError = (error: Error): void => this.#logs.say("error", error.message, this.name);
    // The pool keeps the limit.
    const options = { onError, backlog: this.#settings.backlog, maxConnections: Number.POSITIVE_INFINITY };
    const listener = await listenSockets(address, options, (socket) => this.#accept(socket));
    const { host, port, path = `fd ${(address as { fd?: number }).fd}` } = listener;
    this.#listeners.set(listener, host ? `${isIPv6(host) ? `[${host}]` : host}:${port}` : path);
  }

  /** The first start. A failure is in the log, and the pool keeps trying. */
  async start(): Promise<void> {
    await this.#inTurn(() => this.#pool.enable()).catch(() => {});
    if (!this.#closed) this.#logs.say("info", `Listening on ${this.status().listen.join(", ")}.`, this.name);
  }

  change(command: keyof typeof DONE): Promise<void> {
    return this.#inTurn(async () => {
      await this.#pool[command]();
      this.#logs.say("notice", DONE[command], this.name);
    });
  }

  send(text: string): Promise<Reply[]> {
    return this.#inTurn(() => Promise.all(this.#pool.loaded.map((worker) => worker.ask(text))));
  }

  /** Does not wait its turn: a command under way is cut short. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#listeners.keys()].map((listener) => listener.close()));
    await this.#pool.close();
    await this.#commands(() => {});
  }

  /** The options belong to the system's socket, so they go with it to the worker. */
  #accept(socket: Socket): void {
    const { keepalive, nodelay } = this.#settings;
    if (keepalive) socket.setKeepAlive(true, keepalive);
    if (!nodelay) socket.setNoDelay(false);
    this.#pool.accept(socket);
  }

  #inTurn<Result>(action: () => Promise<Result>): Promise<Result> {
    return this.#commands(() => {
      if (!this.#closed) return action();
      throw new PostwireError("SUPERVISOR_NOT_RUNNING", "The supervisor is shutting down.", {
        kind: "unreachable",
      });
    });
  }
}
