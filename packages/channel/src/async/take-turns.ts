/** Runs a job once all earlier ones with the same key have ended, well or badly, and gives its result. */
export type InTurn = <T>(job: () => Promise<T> | T, key?: string) => Promise<T>;

/** Makes a line in which jobs run one at a time, or one line for each key. A key is forgotten when its line is empty. */
export function takeTurns(): InTurn {
  const lastInLine = new Map<string | undefined, Promise<void>>();
  return (job, key) => {
    const result = (lastInLine.get(key) ?? Promise.resolve()).then(() => job());
    const leave = (): void => {
      if (lastInLine.get(key) === turn) lastInLine.delete(key);
    };
    const turn = result.then(leave, leave);
    lastInLine.set(key, turn);
    return result;
  };
}
