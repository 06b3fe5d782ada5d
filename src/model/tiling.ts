import { sizeOf } from "../../protocol/arrays.js";
import type { Vector } from "../core/grid.js";
import { clamp } from "../core/numeric.js";

/** A frame as a model sees it: one array per channel, each `[z, y, x]`. */
export type Channels = Float32Array[];

/** What tiling must know of a model, per axis z, y, x. */
export interface ModelTiling {
  /** A tile's length is `min + n · step`; it is fixed where `step` is 0. */
  min: Vector;
  step: Vector;
  /** The rim of a tile's output that is unreliable, because the model saw too little around it. */
  halo: Vector;
  /** The rim of a tile for which the model gives no output at all. */
  crop: Vector;
}

/** Tiles have about this many pixels where the model allows it. Chosen by hand, to limit the model's memory use. */
const WANTED_PIXELS = 2 ** 19;
/** A tile may be at least this many rims long, so that half of it or more is kept. */
const MIN_RIMS_PER_TILE = 4;

/**
 * Runs `infer` on overlapping tiles, mirrored at the image's edges, and joins the reliable parts. An axis that fits
 * one tile exactly is not padded, so an input of the model's own size gives the model's own output.
 */
export async function inferTiled(
  channels: Channels,
  shape: Vector,
  tiling: ModelTiling,
  infer: (tile: Channels, shape: Vector) => Promise<Channels>,
): Promise<Channels> {
  const freeAxes = tiling.step.filter((step) => step > 0).length;
  const plans = shape.map((length, axis) => planAxis(length, tiling, axis, WANTED_PIXELS ** (1 / freeAxes)));
  const size = plans.map((plan) => plan.size) as Vector;
  const outputSize = size.map((length, axis) => length - 2 * tiling.crop[axis]);
  let joined: Channels | undefined;
  for (const z of plans[0].tiles) {
    for (const y of plans[1].tiles) {
      for (const x of plans[2].tiles) {
        const output = await infer(
          channels.map((values) => cutTile(values, shape, [z.start, y.start, x.start], size)),
          size,
        );
        joined ??= output.map(() => new Float32Array(sizeOf(shape)));
        const [offsetZ, offsetY, offsetX] = [z, y, x].map(({ start }, axis) => start + tiling.crop[axis]);
        for (const [channel, values] of output.entries()) {
          for (let plane = z.from; plane < z.to; plane++) {
            for (let row = y.from; row < y.to; row++) {
              const first = ((plane - offsetZ) * outputSize[1] + row - offsetY) * outputSize[2] - offsetX;
              joined[channel].set(
                values.subarray(first + x.from, first + x.to),
                (plane * shape[1] + row) * shape[2] + x.from,
              );
            }
          }
        }
      }
    }
  }
  return joined ?? [];
}

/** Each tile starts at `start`, and supplies the output from `from` up to `to`. */
function planAxis(
  length: number,
  tiling: ModelTiling,
  axis: number,
  wanted: number,
): { size: number; tiles: Record<"start" | "from" | "to", number>[] } {
  const min = tiling.min[axis];
  const step = tiling.step[axis];
  const crop = tiling.crop[axis];
  const rim = tiling.halo[axis] + crop;
  // Rounds up to a length that the model accepts.
  const allowed = (minSize: number): number =>
    step ? min + step * Math.max(0, Math.ceil((minSize - min) / step)) : min;
  const padded = length + 2 * crop;
  const maxSize = allowed(Math.max(wanted, MIN_RIMS_PER_TILE * rim));
  const count = padded <= maxSize ? 1 : Math.ceil((padded - 2 * rim) / (maxSize - 2 * rim));
  const size = allowed((padded + 2 * rim * (count - 1)) / count);
  const stride = size - 2 * rim;
  const tiles = Array.from({ length: count }, (_, i) => {
    const start = i * stride - crop;
    return {
      start,
      from: i === 0 ? 0 : start + rim,
      to: i === count - 1 ? length : Math.min(length, start + size - rim),
    };
  });
  return { size, tiles: tiles.filter(({ from, to }) => from < to) };
}

function cutTile(values: Float32Array, shape: Vector, start: Vector, size: Vector): Float32Array {
  const [planes, rows, columns] = size.map((length, axis) =>
    new Int32Array(length).map((_, i) => mirror(start[axis] + i, shape[axis])),
  );
  const tile = new Float32Array(sizeOf(size));
  // The columns inside the image are copied at once.
  const first = clamp(-start[2], 0, size[2]);
  const stop = clamp(shape[2] - start[2], first, size[2]);
  for (let line = 0; line < size[0] * size[1]; line++) {
    const from = (planes[Math.floor(line / size[1])] * shape[1] + rows[line % size[1]]) * shape[2];
    const to = line * size[2];
    if (first < stop)
      tile.set(values.subarray(from + columns[first], from + columns[first] + stop - first), to + first);
    for (let x = 0; x < first; x++) tile[to + x] = values[from + columns[x]];
    for (let x = stop; x < size[2]; x++) tile[to + x] = values[from + columns[x]];
  }
  return tile;
}

function mirror(index: number, length: number): number {
  const folded = ((index % (2 * length)) + 2 * length) % (2 * length);
  return folded < length ? folded : 2 * length - 1 - folded;
}
