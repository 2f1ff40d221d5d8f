/** A sentence, with a leading space, that names the word probably meant; empty if none is close. */
export function didYouMean(typed: string, known: readonly string[]): string {
  const word = typed.slice(0, 64).toLowerCase().replaceAll("_", "-");
  let best: string | undefined;
  let least = Math.max(2, Math.floor(word.length / 3)) + 1;
  for (const candidate of known) {
    const distance = editDistance(word, candidate);
    if (distance < least) [best, least] = [candidate, distance];
  }
  best ??= known.find((candidate) => word.length > 3 && candidate.startsWith(word));
  return best === undefined ? "" : ` Did you mean ${best}?`;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let i = 0; i < from.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < to.length; j++) {
      const replace = (row[j] as number) + (from[i] === to[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[to.length] as number;
}
