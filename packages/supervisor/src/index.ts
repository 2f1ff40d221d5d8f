export { sendAdmin } from "./admin/client.ts";
export type {
  AdminCommand,
  AdminResult,
  LogStatus,
  Reply,
  ServiceStatus,
  WorkerStatus,
} from "./admin/protocol.ts";
export type { PoolOptions, ServiceAddress, ServiceOptions } from "./controller/service-options.ts";
export { type Supervisor, type SupervisorOptions, startSupervisor } from "./controller/supervisor.ts";
export type { Level } from "./logs/levels.ts";
export type { LogOptions } from "./logs/log-options.ts";
export type { Protocol } from "./messages.ts";
export { OptionError } from "./option-error.ts";
export { type LockOptions, log, type Mutex, mutex, onDrain, onMessage } from "./worker/api.ts";
export type { SiteDescription, WorkerOptions } from "./worker/application.ts";
export type { DrainListener } from "./worker/link.ts";
export type { RawHandler } from "./worker/raw.ts";
export { isWorker, runWorker } from "./worker/run-worker.ts";
