import { closeSync, openSync, readSync, rmSync, writeFileSync } from "node:fs";

/** This many numbers wait in memory before they go to the file. */
const MAX_HELD = 2 ** 19;

/** Takes rows of numbers in any order, and gives them back by group. Nearly all of them wait in a scratch file. */
export class GroupedRows {
  readonly #path: string;
  readonly #file: number;
  readonly #maxHeld: number;
  /** For each group, in the order of their first rows: where each of its pieces begins, and how many numbers it has. */
  readonly #pieces = new Map<number, number[]>();
  readonly #held = new Map<number, number[]>();
  #heldCount = 0;
  #writtenCount = 0;

  constructor(path: string, maxHeld = MAX_HELD) {
    this.#path = path;
    this.#file = openSync(path, "wx+");
    this.#maxHeld = maxHeld;
  }

  add(group: number, row: number[]): void {
    if (!this.#held.has(group)) this.#held.set(group, []);
    this.#held.get(group)?.push(...row);
    this.#heldCount += row.length;
    if (this.#heldCount >= this.#maxHeld) this.#flush();
  }

  /** Call it after the last `add`. */
  groups(): number[] {
    this.#flush();
    return [...this.#pieces.keys()];
  }

  /** A group's rows in their order, as pieces that each hold whole rows. */
  *read(group: number): Generator<Float64Array> {
    const pieces = this.#pieces.get(group) ?? [];
    for (let i = 0; i < pieces.length; i += 2) {
      const values = new Float64Array(pieces[i + 1]);
      const read = readSync(this.#file, values, 0, values.byteLength, pieces[i] * values.BYTES_PER_ELEMENT);
      if (read < values.byteLength) throw new Error(`${this.#path} has been cut short`);
      yield values;
    }
  }

  /** Removes the file. */
  close(): void {
    closeSync(this.#file);
    rmSync(this.#path, { force: true });
  }

  #flush(): void {
    const values = new Float64Array(this.#heldCount);
    let at = 0;
    for (const [group, numbers] of this.#held) {
      if (!this.#pieces.has(group)) this.#pieces.set(group, []);
      this.#pieces.get(group)?.push(this.#writtenCount + at, numbers.length);
      values.set(numbers, at);
      at += numbers.length;
    }
    writeFileSync(this.#file, values);
    this.#writtenCount += at;
    this.#held.clear();
    this.#heldCount = 0;
  }
}
