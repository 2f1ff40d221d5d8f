import { ChunkList } from "../body/chunk-list.ts";
import type { HttpRequest } from "../message/request.ts";
import type { ResponseHead } from "../message/response.ts";

/** Where one attempt puts a body. */
export interface Store {
  /** Whether it has given away bytes that another attempt could not take back. */
  readonly touched: boolean;
  /** Bytes of the body that it holds already. */
  readonly offset?: number;
  /** Whether what it has is kept when the attempt fails, so that it wants all that arrived. */
  readonly keepsPart?: boolean;
  write(chunk: Buffer): Promise<void> | void;
  /**
   * The body is whole. Gives it, if it is in memory. `lastChance` is called just before a step
   * that cannot be taken back, and throws if the call has failed meanwhile.
   */
  commit(lastChance: () => void): Promise<Buffer | undefined>;
  /** The attempt has failed. */
  discard(): Promise<void> | void;
}

/** Gives each attempt of one call its store. */
export interface BodyStorage {
  /** Gets ready for an attempt, and gives headers to send with it, as names and values in turn. */
  prepare?(request: HttpRequest): Promise<string[]>;
  /** Whether this response shows that those headers were no good. The request is then sent again, with others. */
  startsOver?(head: ResponseHead): boolean;
  /** The store for a 2xx response to this request, if its body is not to stay in memory. */
  storeFor(request: HttpRequest, head: ResponseHead): Store | undefined;
  /** The call has ended. */
  release?(error: Error | undefined): void;
  /** The call has ended, and its last store has committed or discarded. */
  close?(): Promise<void>;
}

export function memoryStore(): Store {
  const chunks = new ChunkList();
  return {
    touched: false,
    write: (chunk) => chunks.add(chunk),
    commit: async () => chunks.join(),
    discard() {},
  };
}
