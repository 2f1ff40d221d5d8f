/**
 * Maps items in order, with at most `limit` of weight under way. After a failure it starts no more,
 * and rejects once the others have ended, so that nothing goes on behind the caller's back.
 */
export async function inParallel<Item, Result>(
  items: readonly Item[],
  limit: number,
  work: (item: Item) => Promise<Result>,
  weightOf: (item: Item) => number = () => 1,
): Promise<Result[]> {
  const results: Result[] = [];
  const errors: unknown[] = [];
  let load = 0;
  let wake = (): void => {};
  const oneEnds = (): Promise<void> =>
    new Promise((resolve) => {
      wake = resolve;
    });
  const run = async (item: Item, index: number, weight: number): Promise<void> => {
    load += weight;
    try {
      results[index] = await work(item);
    } catch (error) {
      errors.push(error);
    }
    load -= weight;
    wake();
  };
  for (const [index, item] of items.entries()) {
    const weight = weightOf(item);
    while (load > 0 && load + weight > limit) await oneEnds();
    if (errors.length > 0) break;
    void run(item, index, weight);
  }
  while (load > 0) await oneEnds();
  if (errors.length > 0) throw errors[0];
  return results;
}

/** As `Promise.all`, but it lets both end, and if both fail it is always the first's error. */
export async function both<A, B>(first: Promise<A>, second: Promise<B>): Promise<[A, B]> {
  await Promise.allSettled([first, second]);
  return [await first, await second];
}
