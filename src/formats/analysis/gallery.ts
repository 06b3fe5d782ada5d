import { encode } from "fast-png";
import type { Example, States } from "../../../protocol/analysis.js";
import type { NdArray } from "../../../protocol/arrays.js";
import { addRuns } from "../../../protocol/raster.js";
import type { Window } from "../../../protocol/view.js";
import type { Grid } from "../../core/grid.js";
import { clamp, numbersOf } from "../../core/numeric.js";
import { shade } from "../../core/shade.js";
import { type Experiment, keyOf } from "./experiment.js";

/** In pixels. A small cell is enlarged to about this, so that its outline does not hide it. */
const SIDE = 112;
const OUTLINE = [255, 214, 64];
/** A mask without an image is filled with this grey. */
const MASK_GREY = 110;
/** As in the viewer: several channels are green, magenta, blue and yellow. */
const CHANNELS = [
  [0, 1, 0.4],
  [1, 0.2, 1],
  [0.2, 0.6, 1],
  [1, 0.87, 0],
];

/** Gives each example cell its picture, where it has an image or a mask. */
export async function addPictures({ items, picture_side }: States, experiment: Experiment): Promise<void> {
  const examples = items.flatMap((state) => state.examples).sort((a, b) => a.t - b.t);
  for (const { source, tally } of experiment.streams) {
    const own = examples.filter(({ stream }) => stream === source.name);
    const { grid, spacing } = tally.observer;
    if (own.length === 0 || !grid.bounded) continue;
    const side = Math.ceil(picture_side / spacing[2]);
    await source.read(async (recording) => {
      for (const example of own) {
        const key = [keyOf(source), recording.revision, example.id, side];
        const slot = experiment.memory.slot<Pick<Example, "picture">>("picture", ...key);
        if (!("picture" in slot)) {
          const [{ cells, masks }] = recording.commits(true, example.t);
          const mask = masks?.[cells.findIndex(({ id }) => id === example.id)];
          slot.picture = drawCell(example, side, grid, mask, await recording.imageAt(example.t));
        }
        example.picture = slot.picture;
      }
    });
  }
}

/** A square of `side` pixels of the frame around a cell, as a PNG in a data URL. A volume is cut at the cell's centre. */
function drawCell(
  { z = 0, y, x }: Example,
  side: number,
  grid: Grid,
  mask?: Uint8Array,
  image: NdArray[] = [],
): string | undefined {
  if (!mask?.length && image.length === 0) return undefined;
  const step = Math.ceil(side / SIDE);
  const [top, left] = [y, x].map((at) => Math.round(at - side / 2));
  const window: Window = {
    top: clamp(top, 0, grid.height - 1),
    left: clamp(left, 0, grid.width - 1),
    step,
    rows: 0,
    columns: 0,
  };
  window.rows = Math.max(1, Math.ceil((Math.min(grid.height, top + side) - window.top) / step));
  window.columns = Math.max(1, Math.ceil((Math.min(grid.width, left + side) - window.left) / step));
  const plane = clamp(Math.round(z), 0, grid.depth - 1);
  const channels = image.map((array) => shade(numbersOf(array), grid, window, plane).pixels);
  const inside = new Uint8Array(window.rows * window.columns);
  const runs: number[] = [];
  if (mask) addRuns(runs, mask, 0, grid, window, plane);
  for (let run = 0; run < runs.length; run += 3) inside.fill(1, runs[run], runs[run] + runs[run + 1]);

  const rasterAt = (row: number, column: number): number => {
    const down = Math.floor((top + (row * side) / SIDE - window.top) / step);
    const right = Math.floor((left + (column * side) / SIDE - window.left) / step);
    return down >= 0 && down < window.rows && right >= 0 && right < window.columns
      ? down * window.columns + right
      : -1;
  };
  const data = new Uint8ClampedArray(3 * SIDE * SIDE);
  for (let pixel = 0; pixel < SIDE * SIDE; pixel++) {
    const [row, column] = [Math.floor(pixel / SIDE), pixel % SIDE];
    const at = rasterAt(row, column);
    if (at < 0) continue;
    const beside = [-1, 1].flatMap((by) => [rasterAt(row + by, column), rasterAt(row, column + by)]);
    if (!inside[at] && beside.some((other) => inside[other])) data.set(OUTLINE, 3 * pixel);
    else if (channels.length <= 1)
      data.fill(channels[0]?.[at] ?? MASK_GREY * inside[at], 3 * pixel, 3 * pixel + 3);
    else
      for (const [channel, shades] of channels.entries())
        for (let part = 0; part < 3; part++)
          data[3 * pixel + part] += shades[at] * CHANNELS[channel % CHANNELS.length][part];
  }
  const png = encode({ width: SIDE, height: SIDE, data, channels: 3 });
  return `data:image/png;base64,${Buffer.from(png).toString("base64")}`;
}
