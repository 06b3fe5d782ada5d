/** An entry that has not been used for this long is dropped. Chosen to outlast a break between two looks. */
const KEPT_MS = 30 * 60_000;

/** What earlier analyses of running streams have worked out, so that the next one reads only the new frames. */
export class Memory {
  readonly #entries = new Map<string, { value: object; used: number }>();

  /** The object under these keys, which begins empty. The caller fills it in. */
  slot<T extends object>(...keys: unknown[]): Partial<T> {
    const key = JSON.stringify(keys);
    const value = this.#entries.get(key)?.value ?? {};
    this.#entries.set(key, { value, used: performance.now() });
    return value;
  }

  forgetUnused(): void {
    for (const [key, { used }] of this.#entries)
      if (performance.now() - used > KEPT_MS) this.#entries.delete(key);
  }
}
