/** A request for a mutex: the worker, and the number that it gave the request. */
interface Claim {
  owner: Claimant;
  id: number;
  granted: boolean;
}

export interface Claimant {
  grant(id: number): void;
}

/** Each mutex is a queue whose first claim holds it. It exists only while it is claimed. */
export class Mutexes {
  readonly #queues = new Map<string, Claim[]>();
  /** What each worker of an earlier supervisor holds. Until it has said, that may be any mutex. */
  readonly #orphans = new Map<string, readonly string[] | "any">();

  claim(name: string, owner: Claimant, id: number): void {
    const queue = this.#queues.get(name) ?? [];
    this.#queues.set(name, queue);
    queue.push({ owner, id, granted: false });
    this.#handOn(name, queue);
  }

  release(name: string, owner: Claimant, id: number): void {
    const queue = this.#queues.get(name) ?? [];
    const index = queue.findIndex((claim) => claim.owner === owner && claim.id === id);
    if (index < 0) return;
    queue.splice(index, 1);
    this.#handOn(name, queue);
  }

  releaseAll(owner: Claimant): void {
    for (const [name, queue] of this.#queues) {
      const rest = queue.filter((claim) => claim.owner !== owner);
      this.#queues.set(name, rest);
      this.#handOn(name, rest);
    }
  }

  heldByOrphan(orphan: string, names: readonly string[] | "any"): void {
    if (names.length === 0) this.#orphans.delete(orphan);
    else this.#orphans.set(orphan, names);
    for (const [name, queue] of this.#queues) this.#handOn(name, queue);
  }

  #handOn(name: string, [next]: readonly Claim[]): void {
    if (!next) return void this.#queues.delete(name);
    if (next.granted) return;
    for (const names of this.#orphans.values()) if (names === "any" || names.includes(name)) return;
    next.granted = true;
    next.owner.grant(next.id);
  }
}
