import type { TimedCell } from "../../protocol/cells.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Queryable } from "../../protocol/queries.js";

const AXES = ["t", "z", "y", "x"] as const;
type PerAxis = Partial<Record<(typeof AXES)[number], number>>;

export interface Tiling {
  /** A tile's size, in `t` and in pixels. An axis that is left out is not cut. */
  size: PerAxis;
  /** How far a tile's `cells` reach beyond each of its sides. */
  overlap?: PerAxis;
}

export interface Tile {
  /** The tile's first corner, on the axes that are cut. */
  start: PerAxis;
  /** The cells whose centres lie in the tile. Each cell is in exactly one. */
  own: TimedCell[];
  /** The tile's own cells, and those in the overlap. */
  cells: TimedCell[];
}

/**
 * Calls `map` on each space-time tile that has cells, and combines the results with `reduce`. Only the tiles of
 * one time range are in memory at once.
 *
 * @example
 * const densest = await reduceTiles(stream, { size: { t: 10, y: 64, x: 64 } }, (tile) => tile.own.length, Math.max, 0);
 */
export async function reduceTiles<Part, Whole>(
  stream: Queryable,
  { size, overlap = {} }: Tiling,
  map: (tile: Tile) => Part | Promise<Part>,
  reduce: (whole: Whole, part: Part) => Whole,
  initial: Whole,
): Promise<Whole> {
  const cut = AXES.filter((axis) => size[axis] !== undefined).map((axis) => ({
    axis,
    side: size[axis] as number,
    margin: overlap[axis] ?? 0,
  }));
  if (!cut.every(({ side, margin }) => side > 0 && side < Infinity && margin >= 0 && margin < Infinity))
    throw new CellwireError(
      "bad_message",
      "a tile's sizes must be finite and above 0, and its overlaps must be finite and at least 0",
    );
  /** The first corner of each tile that holds the cell, with or without the tile's overlap. */
  const startsAround = (cell: TimedCell, withMargin: boolean): PerAxis[] => {
    let starts: PerAxis[] = [{}];
    for (const { axis, side, margin } of cut) {
      const centre = cell[axis] ?? 0;
      const reach = withMargin ? margin : 0;
      const low = Math.floor((centre - reach) / side);
      const high = Math.floor((centre + reach) / side);
      starts = starts.flatMap((start) =>
        Array.from({ length: high - low + 1 }, (_, i) => ({ ...start, [axis]: (low + i) * side })),
      );
    }
    return starts;
  };

  const duration = size.t ?? Number.MAX_SAFE_INTEGER;
  const slabs = new Set<number>();
  for await (const { t } of stream.each("frames")) slabs.add(Math.floor(t / duration) * duration);
  let whole = initial;
  for (const begin of slabs) {
    const from = Math.max(0, Math.ceil(begin - (overlap.t ?? 0)));
    const to = Math.min(Number.MAX_SAFE_INTEGER, Math.ceil(begin + duration + (overlap.t ?? 0)) - 1);
    const tiles = new Map<string, Tile>();
    const tileAt = (start: PerAxis): Tile => {
      const key = JSON.stringify(start);
      if (!tiles.has(key)) tiles.set(key, { start, own: [], cells: [] });
      return tiles.get(key) as Tile;
    };
    for await (const cell of stream.each("cells", { from, to })) {
      for (const start of startsAround(cell, true)) tileAt(start).cells.push(cell);
      tileAt(startsAround(cell, false)[0]).own.push(cell);
    }
    for (const tile of tiles.values())
      if ((tile.start.t ?? begin) === begin && tile.own.length) whole = reduce(whole, await map(tile));
  }
  return whole;
}
