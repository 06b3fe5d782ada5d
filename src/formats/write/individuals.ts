import type { Cell } from "../../../protocol/cells.js";

/** A daughter with at least this many times her sister's area at birth is a mother that has budded, and lives on. */
const MIN_BUDDING_RATIO = 2;

/**
 * Follows each living cell through its buds. Budding ends the mother's track like any division, so a mother has a
 * track for each stretch between two buds. They all belong to one individual, which is named after the first.
 */
export class Individuals {
  /** By track, for the tracks that began with a division. */
  readonly #individualOf = new Map<number, number>();

  /** Call with each frame's cells, in order, before asking about them. */
  addFrame(cells: Cell[]): void {
    const newbornsOf = new Map<number, Cell[]>();
    for (const cell of cells) {
      if (cell.parent_track_id < 0 || this.#individualOf.has(cell.track_id)) continue;
      this.#individualOf.set(cell.track_id, cell.track_id);
      newbornsOf.set(cell.parent_track_id, [...(newbornsOf.get(cell.parent_track_id) ?? []), cell]);
    }
    for (const [mother, daughters] of newbornsOf) {
      const [larger, smaller] = daughters.sort((a, b) => b.area - a.area);
      // Points have the area 0, so they never bud.
      if (smaller?.area > 0 && larger.area >= MIN_BUDDING_RATIO * smaller.area)
        this.#individualOf.set(larger.track_id, this.of(mother));
    }
  }

  of(track: number): number {
    return this.#individualOf.get(track) ?? track;
  }
}
