// Lists of values by key.

export function addTo<Key, Value>(groups: Map<Key, Value[]>, key: Key, value: Value): void {
  if (!groups.get(key)?.push(value)) groups.set(key, [value]);
}

export function takeFrom<Key, Value>(groups: Map<Key, Value[]>, key: Key): Value | undefined {
  const value = groups.get(key)?.shift();
  if (groups.get(key)?.length === 0) groups.delete(key);
  return value;
}
