import type { Socket } from "node:net";
import { aborted, invalidArgument, onAbort, PostwireError, startTimer } from "@postwire/channel";
import { writeAll } from "@postwire/disk";
import type { Level } from "../logs/levels.ts";
import { piecesOf } from "../logs/lines.ts";
import { LOG_DESCRIPTOR, MAX_LOG_TEXT, type ToController } from "../messages.ts";
import { DrainListeners } from "./drain-listeners.ts";
import type { DrainListener, Link, MessageListener } from "./link.ts";

/** Once the controller is gone there is nobody to tell. */
export function tell(message: ToController, onSent: () => void = () => {}): void {
  if (process.connected) process.send?.(message, onSent);
  else onSent();
}

/** The worker's side of logs, messages, mutexes and draining. */
export class ControllerLink implements Link {
  readonly drainListeners: DrainListeners = new DrainListeners((text) =>
    this.log("error", "supervisor", text),
  );
  readonly #listeners = new Set<MessageListener>();
  /** Those who wait for a mutex, by the number of their claim. */
  readonly #waiters = new Map<number, (error?: Error) => void>();
  /** The claim that holds each of this worker's mutexes. */
  readonly #held = new Map<string, number>();
  /** Later supervisors, which wait for the mutexes that this worker holds. */
  readonly #successors = new Set<Socket>();
  #orphaned = false;
  #claims = 0;
  #onUnlocked: (() => void) | undefined;

  /** The write blocks, so a crash cannot lose it and a slow disk cannot make it pile up. */
  log(level: Level, channel: string, text: string): void {
    try {
      for (const piece of piecesOf(text, MAX_LOG_TEXT))
        writeAll(LOG_DESCRIPTOR, Buffer.from(`${JSON.stringify([level, channel, piece])}\n`));
    } catch {
      // The controller is gone, and requests are still being finished.
    }
  }

  listen(listener: MessageListener): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  onDrain(listener: DrainListener): () => void {
    return this.drainListeners.add(listener);
  }

  lock(name: string, timeout: number, signal: AbortSignal | undefined): Promise<void> {
    if (signal?.aborted) return Promise.reject(aborted(signal.reason));
    if (!process.connected || this.#orphaned) return Promise.reject(controllerGone());
    const id = ++this.#claims;
    return new Promise((resolve, reject) => {
      const settle = (error?: Error): void => {
        clearTimeout(timer);
        stopListening();
        this.#waiters.delete(id);
        if (error) {
          // The grant may be on its way. This undoes it too.
          tell({ postwire: "unlock", id, name });
          reject(error);
        } else {
          this.#held.set(name, id);
          resolve();
        }
      };
      const expire = (): void => {
        const message = `The mutex ${name} was not free within ${timeout} ms (timeout).`;
        settle(new PostwireError("TIMEOUT", message, { kind: "temporary" }));
      };
      const timer = startTimer(timeout, expire);
      const stopListening = onAbort(signal, (reason) => settle(aborted(reason)));
      this.#waiters.set(id, settle);
      tell({ postwire: "lock", id, name });
    });
  }

  unlock(name: string): void {
    const id = this.#held.get(name);
    if (id === undefined) throw invalidArgument(`This worker does not hold the mutex ${name}.`);
    this.#held.delete(name);
    tell({ postwire: "unlock", id, name });
    for (const socket of this.#successors) this.#sayHeld(socket);
    if (this.#held.size === 0) this.#onUnlocked?.();
  }

  /** Resolves at a moment when this worker holds no mutex. */
  async unlocked(): Promise<void> {
    if (this.#held.size === 0) return;
    await new Promise<void>((resolve) => {
      this.#onUnlocked = resolve;
    });
  }

  onLocked(id: number): void {
    this.#waiters.get(id)?.();
  }

  /** See `controller/orphans.ts`. */
  onSuccessor(socket: Socket): void {
    // A grant of the old supervisor may still be unread, and must not be taken after this answer.
    this.onDisconnect();
    this.#successors.add(socket.on("close", () => this.#successors.delete(socket)));
    this.#sayHeld(socket);
  }

  #sayHeld(socket: Socket): void {
    socket.write(`${JSON.stringify([...this.#held.keys()])}\n`);
  }

  onDisconnect(): void {
    this.#orphaned = true;
    for (const settle of this.#waiters.values()) settle(controllerGone());
  }

  async onMessage(id: number, text: string): Promise<void> {
    try {
      if (this.#listeners.size === 0) throw new Error("The module has not called onMessage.");
      const values = await Promise.all([...this.#listeners].map(async (listener) => listener(text)));
      tell({ postwire: "reply", id, value: values.find((value) => value !== undefined) });
    } catch (error) {
      tell({ postwire: "reply", id, error: error instanceof Error ? error.message : String(error) });
    }
  }
}

function controllerGone(): PostwireError {
  return new PostwireError("SUPERVISOR_NOT_RUNNING", "The supervisor is gone, and its mutexes with it.", {
    kind: "unreachable",
  });
}
