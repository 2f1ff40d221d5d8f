import { PostwireError, pause } from "@postwire/channel";
import type { Job, JobsOptions, PostgresConnectionOptions, PostgresQueueBackend, Queue } from "bullmq";
import { type Database, setUpSession } from "../database/database.ts";
import { databaseError } from "../database/failure.ts";
import { loadBullMq, loadPg } from "../peers.ts";

/** An account's next turn. Times are milliseconds since 1970. */
export interface Turn {
  /** The account's key, in hex. */
  key: string;
  due: number;
  /** Set while the turn comes only to workers that do not know the account. */
  unknownSince?: number | undefined;
  /** How many polls in a row have found the account's destination down. */
  outages?: number | undefined;
}

export interface ScheduleOptions {
  lease: number;
  jobs: number;
  /** Takes a turn and gives the account's next, if it is to have one. It never rejects. */
  take(turn: Turn): Promise<Turn | undefined>;
  /** Called with what `take` gave, once that is in the schedule. `advance` makes it due now. */
  onAdded(turn: Turn, advance: () => Promise<void>): void;
  onError(error: unknown): void;
}

type BullMq = Awaited<ReturnType<typeof loadBullMq>>;
type TurnQueue = Queue<
  Turn,
  void,
  string,
  Turn,
  void,
  string,
  PostgresQueueBackend,
  PostgresConnectionOptions
>;
type TurnWorker = InstanceType<ReturnType<typeof patientWorker>>;

const SCHEMA = "postwire_queue";
const QUEUE = "polls";
/** BullMQ takes no id that reads as a number. */
const ID_PREFIX = "a";
const JOBS_PER_STATEMENT = 1000;
const RETRY_MS = 500;

/**
 * The accounts' turns, as jobs in BullMQ. A job's id is its account's key, so an account has one at most.
 *
 * Each turn is a new job, added when the last has gone. A job that is only delayed again keeps its place in line, so
 * that a fleet which has fallen behind would poll its first accounts over and over, and its last never.
 */
export class Schedule {
  readonly #queue: TurnQueue;
  readonly #worker: TurnWorker;
  readonly #adding = new Set<Promise<unknown>>();
  readonly #onError: (error: unknown) => void;

  private constructor(
    bullmq: BullMq,
    database: Database,
    { lease, jobs, take, onAdded, onError }: ScheduleOptions,
  ) {
    const connection = { ...database.settings(`SET search_path = ${SCHEMA}`), schema: SCHEMA };
    const defaultJobOptions = { removeOnComplete: true, removeOnFail: true };
    this.#onError = onError;
    this.#queue = new bullmq.Queue(QUEUE, { connection, defaultJobOptions }, bullmq.createPostgresBackend);
    this.#worker = new (patientWorker(bullmq))(
      QUEUE,
      (job) => take(job.data),
      {
        connection,
        autorun: false,
        concurrency: Math.floor(jobs),
        runRetryDelay: RETRY_MS,
        // A silent worker's job is free after one lease, and is found within half of another.
        lockDuration: lease,
        lockRenewTime: Math.ceil(lease / 3),
        stalledInterval: Math.ceil(lease / 4),
        maxStalledCount: 2 ** 31 - 1,
      },
      bullmq.createPostgresBackend,
    );
    this.#queue.on("error", onError);
    this.#worker.on("error", onError).on("completed", (_job, next) => {
      if (!next) return;
      // Not by addBulk, which makes two temporary tables each time.
      const { name, data, opts } = jobOf(next);
      const adding: Promise<unknown> = this.#queue
        .add(name, data, opts)
        .then(() => onAdded(next, () => this.advance(next.key)))
        .catch(onError)
        .finally(() => this.#adding.delete(adding));
      this.#adding.add(adding);
    });
  }

  static async open(database: Database, options: ScheduleOptions): Promise<Schedule> {
    const bullmq = await loadBullMq();
    await migrate(bullmq, database, options.lease);
    const schedule = new Schedule(bullmq, database, options);
    // BullMQ never recovers from a first connection that fails.
    await Promise.all([schedule.#queue.waitUntilReady(), schedule.#worker.waitUntilReady()]).catch(
      async (error) => {
        await schedule.close();
        throw databaseError(error, database.label);
      },
    );
    return schedule;
  }

  start(): void {
    this.#worker.run().catch(this.#onError);
  }

  /** The keys of the accounts that have a turn coming or running. */
  async keys(): Promise<Set<string>> {
    const ids = await this.#queue.getRanges(["delayed", "waiting", "active"], 0, -1);
    return new Set(ids.map((id) => id.slice(ID_PREFIX.length)));
  }

  /** An account that has a turn already keeps that one. After `stop`, the rest is left to other workers. */
  async add(turns: readonly Turn[], stop: AbortSignal): Promise<void> {
    for (let start = 0; start < turns.length && !stop.aborted; start += JOBS_PER_STATEMENT)
      await this.#queue.addBulk(turns.slice(start, start + JOBS_PER_STATEMENT).map(jobOf));
  }

  /** Makes an account due now. */
  async advance(key: string): Promise<void> {
    // This fails if another worker was first, or the turn has come meanwhile.
    await (await this.#queue.getJob(ID_PREFIX + key))?.promote().catch(() => {});
  }

  /** Waits for the turns that are being taken, and for their successors to be added. */
  async close(): Promise<void> {
    await this.#worker.close();
    await Promise.all(this.#adding);
    await this.#queue.close().catch(() => {});
  }
}

function jobOf(turn: Turn): { name: string; data: Turn; opts: JobsOptions } {
  const delay = Math.max(Math.ceil(turn.due - Date.now()), 0);
  return { name: "poll", data: turn, opts: { jobId: ID_PREFIX + turn.key, delay } };
}

/** BullMQ pauses only after a refused connection. After any other failure to get a job, it would ask again at once. */
function patientWorker(bullmq: BullMq) {
  return class extends bullmq.Worker<
    Turn,
    Turn | undefined,
    string,
    PostgresQueueBackend,
    number,
    PostgresConnectionOptions
  > {
    protected override async moveToActive(
      token: string,
      name?: string,
    ): Promise<Job<Turn, Turn | undefined, string, number>> {
      try {
        return await super.moveToActive(token, name);
      } catch (error) {
        await pause(RETRY_MS);
        throw error;
      }
    }
  };
}

/** BullMQ migrates in a transaction, under a lock. The server ends that of a process which freezes in it. */
async function migrate(bullmq: BullMq, database: Database, lease: number): Promise<void> {
  const client = new (await loadPg()).Client(database.settings());
  client.on("error", () => {});
  try {
    await client.connect();
    await setUpSession(client, `SET idle_in_transaction_session_timeout = ${lease}`);
    const version = await bullmq.assertSchemaCompatibility(client, SCHEMA).catch(() => 0);
    if (version < bullmq.LATEST_SCHEMA_VERSION) await bullmq.runMigrations(client, SCHEMA);
  } catch (error) {
    if (
      error instanceof bullmq.SchemaVersionMismatchError ||
      error instanceof bullmq.UnsupportedPostgresVersionError
    )
      throw new PostwireError("DATABASE_REFUSED", error.message, { kind: "configuration", cause: error });
    throw databaseError(error, database.label);
  } finally {
    await client.end();
  }
}
