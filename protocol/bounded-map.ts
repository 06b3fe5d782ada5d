/** Sets an entry. If the map then has more than `maxSize` entries, the oldest is dropped. */
export function setBounded<Key, Value>(
  entries: Map<Key, Value>,
  key: Key,
  value: Value,
  maxSize: number,
): void {
  entries.set(key, value);
  if (entries.size > maxSize) entries.delete(entries.keys().next().value as Key);
}
