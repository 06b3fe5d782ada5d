import type { TimedCell } from "../../protocol/cells.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Queryable } from "../../protocol/queries.js";

const AXES = ["t", "z", "y", "x"] as const;
type PerAxis = Partial<Record<(typeof AXES)[number], number>>;

export interface Tiling {
  /** In `t` and in pixels. An axis that is left out is not cut. */
  size: PerAxis;
  /** How far a tile sees beyond each of its sides. */
  overlap?: PerAxis;
}

export interface Tile {
  /** The tile's first corner, on the axes that are cut. */
  start: PerAxis;
  /** The cells whose centres lie in the tile. Each cell is in exactly one. */
  own: TimedCell[];
  /** Those, and the cells in the overlap. */
  cells: TimedCell[];
}

/**
 * Maps each space-time tile that has cells, and folds the results. One stretch of time is in memory at once.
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
    rim: overlap[axis] ?? 0,
  }));
  if (!cut.every(({ side, rim }) => side > 0 && side < Infinity && rim >= 0 && rim < Infinity))
    throw new CellwireError(
      "bad_message",
      "a tile's sizes must be finite and above 0, and its overlaps not below 0",
    );
  const startsAround = (cell: TimedCell, withRim: boolean): PerAxis[] =>
    cut.reduce<PerAxis[]>(
      (starts, { axis, side, rim }) => {
        const [low, high] = [-1, 1].map((way) =>
          Math.floor(((cell[axis] ?? 0) + (withRim ? way * rim : 0)) / side),
        );
        return starts.flatMap((start) =>
          Array.from({ length: high - low + 1 }, (_, i) => ({ ...start, [axis]: (low + i) * side })),
        );
      },
      [{}],
    );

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
