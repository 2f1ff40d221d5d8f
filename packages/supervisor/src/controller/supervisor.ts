import { resolve } from "node:path";
import { checkOptions, invalidArgument, is, type OptionTable } from "@postwire/channel";
import { onDisk } from "@postwire/disk";
import type { Listener } from "@postwire/transport";
import type { AdminCommand, AdminResult } from "../admin/protocol.ts";
import { claimSocketDir, listenForAdmin } from "../admin/server.ts";
import { type LogOptions, logSettingsOf } from "../logs/log-options.ts";
import { Logs } from "../logs/logs.ts";
import { OptionError } from "../option-error.ts";
import { isWorker } from "../worker/run-worker.ts";
import { runCommand } from "./commands.ts";
import { Mutexes } from "./mutexes.ts";
import { watchOrphans } from "./orphans.ts";
import { Service } from "./service.ts";
import { type ServiceOptions, serviceSettingsOf } from "./service-options.ts";
import { PassedSockets } from "./systemd.ts";

/** Options of {@link startSupervisor}. */
export interface SupervisorOptions {
  /** The folder of the admin socket. It is made private. */
  socketDir: string;
  /** The services, by name. */
  services: Readonly<Record<string, ServiceOptions>>;
  /** Where records go. Default: standard error. */
  logs?: readonly LogOptions[] | undefined;
  /** Node's arguments for a worker, which must call `runWorker`. Default: those of this process. */
  workerArgs?: readonly string[] | undefined;
}

/** A controller that runs. */
export interface Supervisor extends AsyncDisposable {
  /** Resolves once every service's first workers have loaded or failed. */
  readonly started: Promise<void>;
  /** Resolves once it has shut down, whoever asked for that. */
  readonly closed: Promise<void>;
  /** Carries out an admin command, as `sendAdmin` does from another process. */
  admin(command: AdminCommand, args?: readonly string[]): Promise<AdminResult>;
  /** Stops listening, lets the workers finish, and closes the logs. */
  close(): Promise<void>;
}

const OPTIONS: OptionTable<SupervisorOptions> = {
  socketDir: is.unchecked,
  services: is.unchecked,
  logs: is.unchecked,
  workerArgs: is.unchecked,
};

/** Listens for every service and starts its workers. It installs no signal handlers. */
export async function startSupervisor(options: SupervisorOptions): Promise<Supervisor> {
  // Bun cannot pass a socket to another process.
  if (process.versions.bun) throw invalidArgument("The supervisor cannot run on Bun.\nRun it on Node.");
  if (isWorker())
    throw invalidArgument("This process is a worker.\nWhere isWorker() is true, call runWorker().");
  checkOptions("startSupervisor", options, OPTIONS);
  if (!options.socketDir) throw new OptionError(["socketDir"], "must be given.");
  const names = Object.keys(options.services ?? {});
  if (names.length === 0) throw new OptionError(["services"], "must hold at least one service.");
  const settings = Object.entries(options.services).map(([name, each]) => serviceSettingsOf(name, each));
  const logSettings = (options.logs ?? [{ to: "stderr" }]).map((each, index) =>
    logSettingsOf(each, index, names),
  );

  const socketDir = resolve(options.socketDir);
  const unlock = await claimSocketDir(socketDir);
  const logs = await Logs.open(logSettings).catch((error) => {
    unlock();
    throw error;
  });
  const { workerArgs } = options;
  const [flags, program] = workerArgs ? [[], workerArgs] : [process.execArgv, process.argv.slice(1)];
  const host = { flags, program, socketDir, logs, mutexes: new Mutexes() };
  const released = new AbortController();
  const services: Service[] = [];
  let adminListener: Listener | undefined;
  const release = async (): Promise<void> => {
    await Promise.all(services.map((service) => service.close()));
    released.abort();
    await adminListener?.close();
    await logs.close();
    unlock();
  };
  let askToClose = (): void => {};
  const closed = new Promise<void>((resolve) => {
    askToClose = resolve;
  }).then(() => {
    logs.say("notice", "Shutting down.");
    return release();
  });
  const close = (): Promise<void> => {
    askToClose();
    return closed;
  };
  const target = { services, logs, close };

  try {
    await onDisk(socketDir, async () => watchOrphans(socketDir, host.mutexes, released.signal));
    const passed = new PassedSockets(process.env);
    for (const each of settings) {
      const service = new Service(each, host);
      services.push(service);
      for (const address of each.listen.flatMap((one) => passed.resolve(one))) await service.listen(address);
    }
    adminListener = await listenForAdmin(socketDir, (request) => runCommand(target, request));
  } catch (error) {
    await release();
    throw error;
  }
  return {
    started: Promise.all(services.map((service) => service.start())).then(() => {}),
    closed,
    admin: (command, args = []) => runCommand(target, { command, args }),
    close,
    [Symbol.asyncDispose]: close,
  };
}
