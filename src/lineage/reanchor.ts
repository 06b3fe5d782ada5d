import { bytesOf, viewAs } from "../../protocol/arrays.js";
import type { TimedCell } from "../../protocol/cells.js";
import { maskRuns } from "../../protocol/masks.js";
import { type Grid, placeOf } from "../core/grid.js";
import { median } from "../core/numeric.js";
import { AREA, CHANNELS, emptyMoments, FIRST, measureMask } from "../segment/candidates/measure.js";
import type { SavedFrame } from "./checkpoint.js";

/** A committed cell that the window may continue, as an edit has left it. */
export interface LooseEnd {
  cell: TimedCell;
  mask: Uint8Array;
  /** The clock at its track's first cell. */
  born: number;
  reshaped: boolean;
  rejoined: boolean;
}

/** A saved frame with these anchors. What the tracker knew of one is kept as far as it still holds. */
export function reanchor(saved: SavedFrame, ends: LooseEnd[], grid: Grid, measured: string[]): SavedFrame {
  const { stride } = emptyMoments(0, saved.background.length);
  const oldSums = viewAs("float64", saved.moments);
  const oldIds = viewAs("float64", saved.columns.cellId);
  const rowOf = new Map([...oldIds].map((id, row) => [id, row]));
  const usualMean = (channel: number): number =>
    median(
      oldIds.map((_, row) => oldSums[stride * row + CHANNELS + 2 * channel] / oldSums[stride * row + AREA]),
    ) || saved.background[channel] + 1;

  const sums = new Float64Array(stride * ends.length);
  const brightness = ends.map(({ cell, mask, reshaped }, index) => {
    const own = sums.subarray(stride * index, stride * (index + 1));
    const row = rowOf.get(cell.id);
    if (row !== undefined && !reshaped) own.set(oldSums.subarray(stride * row, stride * (row + 1)));
    else {
      if (saved.points) own.set([1, ...placeOf(cell)], FIRST - 1);
      else own.set(measureMask(maskRuns(mask), grid).sums);
      for (const [channel, name] of measured.entries()) {
        const mean = Number.isFinite(cell.features[name]) ? cell.features[name] : usualMean(channel);
        own.set([mean * own[AREA], mean * mean * own[AREA]], CHANNELS + 2 * channel);
      }
    }
    const contrasts = saved.background.map((level, channel) =>
      Math.abs(own[CHANNELS + 2 * channel] / own[AREA] - level),
    );
    return saved.points || contrasts.length === 0
      ? Number.NaN
      : contrasts.reduce((sum, contrast) => sum + contrast);
  });

  const given = (value: (end: LooseEnd) => number): Uint8Array => bytesOf(Float64Array.from(ends, value));
  const recalled = (name: keyof SavedFrame["columns"], fresh: (index: number) => number[]): Uint8Array => {
    const old = viewAs("float64", saved.columns[name]);
    const width = name === "velocity" ? 3 : 1;
    const rows = ends.flatMap(({ cell, reshaped, rejoined }, index) => {
      const row = reshaped || rejoined ? undefined : rowOf.get(cell.id);
      return row === undefined ? fresh(index) : [...old.subarray(width * row, width * (row + 1))];
    });
    return bytesOf(Float64Array.from(rows));
  };
  return {
    ...saved,
    moments: bytesOf(sums),
    columns: {
      track: given(({ cell }) => cell.track_id),
      parentTrack: given(({ cell }) => cell.parent_track_id),
      lineage: given(({ cell }) => cell.lineage_id),
      cellId: given(({ cell }) => cell.id),
      born: given(({ born }) => born),
      velocity: recalled("velocity", () => [0, 0, 0]),
      age: recalled("age", () => [Infinity]),
      usualArea: recalled("usualArea", (index) => [sums[stride * index + AREA]]),
      usualBrightness: recalled("usualBrightness", (index) => [brightness[index]]),
    },
  };
}
