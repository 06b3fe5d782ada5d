import { bytesOf, viewAs } from "../../protocol/arrays.js";
import type { TimedCell } from "../../protocol/cells.js";
import { maskRuns } from "../../protocol/masks.js";
import { type Grid, positionOf } from "../core/grid.js";
import { median } from "../core/numeric.js";
import { AREA, CHANNELS, emptyMoments, FIRST, measureMask } from "../segment/candidates/measure.js";
import { columnWidth, LATER_COLUMNS, type SavedFrame } from "./checkpoint.js";

/** A committed cell that the window may continue, as an edit has left it. */
export interface LooseEnd {
  cell: TimedCell;
  mask: Uint8Array;
  /** The clock at its track's first cell. */
  born: number;
  /** Whether the edit changed its pixels or position. */
  reshaped: boolean;
  /** Whether the edit changed its parent. */
  rejoined: boolean;
}

/** Replaces a saved frame's anchors with `ends`. An anchor keeps its history unless the edit has changed it. */
export function reanchor(saved: SavedFrame, ends: LooseEnd[], grid: Grid, measured: string[]): SavedFrame {
  const { stride } = emptyMoments(0, saved.background.length);
  const oldSums = viewAs("float64", saved.moments);
  const oldIds = viewAs("float64", saved.columns.cellId);
  const rowOf = new Map([...oldIds].map((id, row) => [id, row]));
  // A cell with no stored mean gets the frame's median. Failing that, it is made slightly brighter than the background.
  const usualMean = (channel: number): number => {
    const means = oldIds.map(
      (_, row) => oldSums[stride * row + CHANNELS + 2 * channel] / oldSums[stride * row + AREA],
    );
    return median(means) || saved.background[channel] + 1;
  };

  const sums = new Float64Array(stride * ends.length);
  const brightness = ends.map(({ cell, mask, reshaped }, index) => {
    const cellSums = sums.subarray(stride * index, stride * (index + 1));
    const row = rowOf.get(cell.id);
    if (row !== undefined && !reshaped) cellSums.set(oldSums.subarray(stride * row, stride * (row + 1)));
    else {
      if (saved.points) {
        cellSums[AREA] = 1;
        cellSums.set(positionOf(cell), FIRST);
      } else cellSums.set(measureMask(maskRuns(mask), grid).sums);
      for (const [channel, name] of measured.entries()) {
        const mean = Number.isFinite(cell.features[name]) ? cell.features[name] : usualMean(channel);
        cellSums.set([mean * cellSums[AREA], mean * mean * cellSums[AREA]], CHANNELS + 2 * channel);
      }
    }
    const contrasts = saved.background.map((level, channel) =>
      Math.abs(cellSums[CHANNELS + 2 * channel] / cellSums[AREA] - level),
    );
    return saved.points || contrasts.length === 0
      ? Number.NaN
      : contrasts.reduce((sum, contrast) => sum + contrast);
  });

  const columnFrom = (value: (end: LooseEnd) => number): Uint8Array =>
    bytesOf(Float64Array.from(ends, value));
  const historyColumn = (
    name: keyof SavedFrame["columns"],
    initial: (index: number) => number[],
  ): Uint8Array => {
    const stored = saved.columns[name];
    const old = stored && viewAs("float64", stored);
    const width = columnWidth(name);
    const rows = ends.flatMap(({ cell, reshaped, rejoined }, index) => {
      const row = reshaped || rejoined ? undefined : rowOf.get(cell.id);
      return row === undefined || !old ? initial(index) : [...old.subarray(width * row, width * (row + 1))];
    });
    return bytesOf(Float64Array.from(rows));
  };
  return {
    ...saved,
    moments: bytesOf(sums),
    columns: {
      track: columnFrom(({ cell }) => cell.track_id),
      parentTrack: columnFrom(({ cell }) => cell.parent_track_id),
      lineage: columnFrom(({ cell }) => cell.lineage_id),
      cellId: columnFrom(({ cell }) => cell.id),
      born: columnFrom(({ born }) => born),
      velocity: historyColumn("velocity", () => [0, 0, 0]),
      age: historyColumn("age", () => [Infinity]),
      usualArea: historyColumn("usualArea", (index) => [sums[stride * index + AREA]]),
      usualBrightness: historyColumn("usualBrightness", (index) => [brightness[index]]),
      ...Object.fromEntries(
        Object.entries(LATER_COLUMNS).map(([name, initial]) => [
          name,
          historyColumn(name as keyof typeof LATER_COLUMNS, () => [initial]),
        ]),
      ),
    },
  };
}
