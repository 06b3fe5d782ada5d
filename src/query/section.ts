import { bytesOf, type NumberArray } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import { maskRuns } from "../../protocol/masks.js";
import type { ViewParameters } from "../../protocol/view.js";
import type { Grid } from "../core/grid.js";

/** A side view of a volume, as a flat image whose rows are the planes. */
export interface Section {
  grid: Grid;
  pixelsOf(values: NumberArray): NumberArray;
  maskOf(mask: Uint8Array): Uint8Array;
}

/** The section at the row `y` or the column `x`, or undefined if neither is asked for. */
export function sectionOf({ y, x }: ViewParameters, volume: Grid): Section | undefined {
  if (y === undefined && x === undefined) return undefined;
  if (!volume.bounded || (y !== undefined && x !== undefined))
    throw new CellwireError("bad_message", "a side view needs a stream with a shape, and either y or x");
  const { depth, height, width } = volume;
  const row = y === undefined ? undefined : Math.min(y, height - 1);
  const column = Math.min(x ?? 0, width - 1);
  const length = row === undefined ? height : width;
  const pixelAt = (z: number, along: number): number =>
    row === undefined ? (z * height + along) * width + column : (z * height + row) * width + along;
  return {
    grid: { ...volume, depth: 1, height: depth, width: length },
    pixelsOf: (values) =>
      new Float32Array(depth * length).map((_, at) => values[pixelAt(Math.floor(at / length), at % length)]),
    maskOf(mask) {
      const runs = maskRuns(mask);
      const cut: number[] = [];
      for (let run = 0; run < runs.length; run += 2) {
        const [line, first] = [Math.floor(runs[run] / width), runs[run] % width];
        if (line % height === row) cut.push(Math.floor(line / height) * width + first, runs[run + 1]);
        else if (row === undefined && first <= column && column < first + runs[run + 1]) cut.push(line, 1);
      }
      return bytesOf(Uint32Array.from(cut));
    },
  };
}
