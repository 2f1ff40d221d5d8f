import { inspect } from "node:util";
import type { FieldTable } from "../codec/field-value.ts";
import type { Command } from "../codec/methods.ts";

export type ExchangeFields = Omit<Command<"exchange.declare">, "name"> & { exchange: string };
export type QueueFields = Omit<Command<"queue.declare">, "name" | "queue">;

export interface DeclaredQueue {
  /** What the application was told. */
  readonly firstName: string;
  /** Differs from the first where the broker named it anew after a reconnection. */
  name: string;
  readonly fields: QueueFields;
  readonly namedByBroker: boolean;
  consumers: number;
}

export interface Binding {
  to: "queue" | "exchange";
  destination: string;
  source: string;
  routingKey: string;
  arguments: FieldTable | undefined;
}

/** What a client has declared with success and not deleted. It forgets what the broker deletes by itself. */
export class Topology {
  readonly #exchanges = new Map<string, ExchangeFields>();
  /** By first name and by current name. */
  readonly #queues = new Map<string, DeclaredQueue>();
  /** By `keyOf`, and with a queue's first name. */
  readonly #bindings = new Map<string, Binding>();

  get exchanges(): ExchangeFields[] {
    return [...this.#exchanges.values()];
  }

  get queues(): DeclaredQueue[] {
    return [...new Set(this.#queues.values())];
  }

  get bindings(): Binding[] {
    return [...this.#bindings.values()];
  }

  currentName(queue: string): string {
    return this.#queues.get(queue)?.name ?? queue;
  }

  isStream(queue: string): boolean {
    return this.#queues.get(queue)?.fields.arguments?.["x-queue-type"] === "stream";
  }

  commandFor(verb: "bind" | "unbind", binding: Binding): Command<`${Binding["to"]}.${typeof verb}`> {
    const { to, destination, source, ...rest } = binding;
    if (to === "exchange") return { name: `exchange.${verb}`, destination, source, ...rest };
    return { name: `queue.${verb}`, queue: this.currentName(destination), exchange: source, ...rest };
  }

  addExchange(fields: ExchangeFields): void {
    this.#exchanges.set(fields.exchange, fields);
  }

  removeExchange(name: string): void {
    this.#exchanges.delete(name);
    this.#removeBindings(
      ({ to, destination, source }) => source === name || (to === "exchange" && destination === name),
    );
  }

  addQueue(name: string, fields: QueueFields, namedByBroker: boolean): void {
    const consumers = this.#queues.get(name)?.consumers ?? 0;
    this.#queues.set(name, { firstName: name, name, fields, namedByBroker, consumers });
  }

  renameQueue(queue: DeclaredQueue, name: string): void {
    if (queue.name !== queue.firstName) this.#queues.delete(queue.name);
    queue.name = name;
    this.#queues.set(name, queue);
  }

  removeQueue(name: string): void {
    const first = this.#firstName(name);
    this.#queues.delete(this.currentName(name));
    this.#queues.delete(first);
    this.#removeBindings(({ to, destination }) => to === "queue" && destination === first);
  }

  consumerStarted(name: string): void {
    const queue = this.#queues.get(name);
    if (queue) queue.consumers++;
  }

  consumerEnded(name: string): void {
    const queue = this.#queues.get(name);
    if (queue?.consumers && --queue.consumers === 0 && queue.fields.autoDelete) this.removeQueue(name);
  }

  addBinding(binding: Binding): void {
    const stored = this.#stored(binding);
    this.#bindings.set(keyOf(stored), stored);
  }

  removeBinding(binding: Binding): void {
    if (this.#bindings.delete(keyOf(this.#stored(binding)))) this.#removeIfUnused(binding.source);
  }

  #firstName(queue: string): string {
    return this.#queues.get(queue)?.firstName ?? queue;
  }

  #stored(binding: Binding): Binding {
    return binding.to === "queue"
      ? { ...binding, destination: this.#firstName(binding.destination) }
      : binding;
  }

  #removeBindings(matches: (binding: Binding) => boolean): void {
    const sources = new Set<string>();
    for (const [key, binding] of this.#bindings) {
      if (!matches(binding)) continue;
      this.#bindings.delete(key);
      sources.add(binding.source);
    }
    for (const source of sources) this.#removeIfUnused(source);
  }

  #removeIfUnused(exchange: string): void {
    if (!this.#exchanges.get(exchange)?.autoDelete) return;
    if (!this.bindings.some(({ source }) => source === exchange)) this.removeExchange(exchange);
  }
}

/** Arguments are part of a binding's identity, and their order is not. */
function keyOf({ to, destination, source, routingKey, arguments: args = {} }: Binding): string {
  const whole = { sorted: true, depth: null, maxArrayLength: null, maxStringLength: null };
  return JSON.stringify([to, destination, source, routingKey, inspect({ ...args }, whole)]);
}
