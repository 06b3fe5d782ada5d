import type { Cell, ProvisionalCell } from "../../protocol/cells.js";
import type { EarlierFrame } from "../../protocol/events.js";
import type { Grid } from "../core/grid.js";
import { groupByKey, listAt, roundTo } from "../core/numeric.js";
import type { FeatureMeasurer, MeasuredCell } from "../features/measurer.js";
import type { Candidates } from "../segment/candidates/candidates.js";
import { AREA, CHANNELS, FIRST, sumMoments } from "../segment/candidates/measure.js";
import { chosenIn, parentOf, type WindowFrame } from "./frame.js";

/** Coordinates and confidences are rounded to this many decimals, which is finer than either is known. */
export const DECIMALS = 3;

export interface CellFormat {
  dimensions: 2 | 3;
  /** The names of the channels' means and the points' features, in the order in which they are measured. */
  measured: string[];
  ensemble: boolean;
  measurer: FeatureMeasurer;
  /** The objective's `unit`, which turns a link's margin into a confidence. */
  marginUnit: number;
}

/** A frame's cells as subscribers see them, with their enabled features. */
export function describeCells(
  frames: readonly WindowFrame[],
  index: number,
  format: CellFormat,
): ProvisionalCell[] {
  const { measurer, measured, ensemble } = format;
  const frame = frames[index];
  const cells = measureCells(frame, format);
  const allMeasuredEnabled = measurer.columns.length === measured.length + Number(ensemble);
  if (!measurer.derives && allMeasuredEnabled) return cells;

  // Derived features also need each cell's parent, so an earlier frame is measured when it is first needed.
  const measuredFrames = new Map<WindowFrame, Map<number, MeasuredCell>>();
  const measuredCellOf = (cellFrame: WindowFrame, candidate: number): MeasuredCell => {
    let byCandidate = measuredFrames.get(cellFrame);
    if (!byCandidate) {
      const frameCells = cellFrame === frame ? cells : measureCells(cellFrame, format);
      const masks = masksOf(cellFrame, measurer.grid.width);
      const { acquisition } = cellFrame;
      byCandidate = new Map();
      for (const [i, cell] of chosenIn(cellFrame).entries()) {
        byCandidate.set(cell, { cell: frameCells[i], mask: masks[i], acquisition });
      }
      measuredFrames.set(cellFrame, byCandidate);
    }
    return byCandidate.get(candidate) as MeasuredCell;
  };
  return [...chosenIn(frame)].map((cell, i) => {
    const parent = parentOf(frames, index, cell);
    const derived = measurer.derive(
      measuredCellOf(frame, cell),
      parent && measuredCellOf(parent.frame, parent.cell),
      frame.born[cell],
    );
    return Object.assign(cells[i], { features: measurer.select({ ...cells[i].features, ...derived }) });
  });
}

/** Measures each chosen cell on the atoms that it owns, so pixels that two cells share count only once. */
function measureCells(frame: WindowFrame, format: CellFormat): ProvisionalCell[] {
  const { candidates, owner } = frame;
  const { sums, stride } = sumMoments(candidates.atomMoments, groupByKey(owner, candidates.count));
  return [...chosenIn(frame)].map((cell) => {
    const at = stride * cell;
    const area = sums[at + AREA];
    const features: Record<string, number> = {};
    for (let channel = 0; channel < format.measured.length; channel++) {
      const mean = sums[at + CHANNELS + 2 * channel] / area;
      features[format.measured[channel]] = mean;
    }
    if (format.ensemble) features.source_image = candidates.sourceImage[cell];
    const coordinate = (axis: number): number =>
      candidates.points ? sums[at + FIRST + axis] : roundTo(sums[at + FIRST + axis] / area, DECIMALS);
    const described: ProvisionalCell = {
      track_id: frame.track[cell],
      parent_track_id: frame.parentTrack[cell],
      lineage_id: frame.lineage[cell],
      y: coordinate(1),
      x: coordinate(2),
      area: candidates.points ? 0 : area,
      source_label: candidates.sourceLabel[cell],
      confidence: confidenceOf(frame, cell, format),
      features,
    };
    if (format.dimensions === 3) described.z = coordinate(0);
    return described;
  });
}

function confidenceOf(frame: WindowFrame, cell: number, format: CellFormat): number | null {
  const edge = frame.incoming[cell];
  if (edge < 0) return null;
  const given = frame.edgeConfidence[2 * edge + (frame.ends[3 * edge + 1] === cell ? 0 : 1)];
  const fromMargin = 1 / (1 + Math.exp(-frame.margin[cell] / format.marginUnit));
  return roundTo(Number.isNaN(given) ? fromMargin : given, DECIMALS);
}

export function describeCommitted(frames: readonly WindowFrame[], index: number, format: CellFormat): Cell[] {
  const frame = frames[index];
  const chosen = chosenIn(frame);
  return describeCells(frames, index, format).map((described, i) => {
    const parent = parentOf(frames, index, chosen[i]);
    return Object.assign(described, {
      id: frame.cellId[chosen[i]],
      parent_id: parent ? parent.frame.cellId[parent.cell] : -1,
    });
  });
}

/** The positions and IDs of a frame's cells as columns, which are much smaller and faster to send than whole cells. */
export function outlineCells(frame: WindowFrame, format: CellFormat, { spacing }: Grid): EarlierFrame {
  const cells = [...chosenIn(frame)];
  const column = (values: Float64Array): number[] => cells.map((cell) => values[cell]);
  const coordinates = (axis: number): number[] =>
    cells.map((cell) => roundTo(frame.candidates.position[3 * cell + axis] / spacing[axis], DECIMALS));
  return {
    t: frame.acquisition.t,
    track_id: column(frame.track),
    parent_track_id: column(frame.parentTrack),
    lineage_id: column(frame.lineage),
    ...(format.dimensions === 3 && { z: coordinates(0) }),
    y: coordinates(1),
    x: coordinates(2),
    confidence: cells.map((cell) => confidenceOf(frame, cell, format)),
  };
}

/** The run-length mask of each chosen cell. They are views of one buffer. */
export function masksOf(frame: WindowFrame, width: number): Uint8Array[] {
  return masksOfCells(frame.candidates, frame.owner, chosenIn(frame), width);
}

/** The masks of the likely candidates, which are the cells that a frame seems to have without its neighbours. */
export function likelyMasks(candidates: Candidates, width: number): Uint8Array[] {
  const owner = new Int32Array(candidates.atomCount).fill(-1);
  for (const cell of candidates.likely)
    for (const atom of listAt(candidates.members, cell)) owner[atom] = cell;
  return masksOfCells(candidates, owner, candidates.likely, width);
}

function masksOfCells(
  candidates: Candidates,
  owner: Int32Array,
  cells: Int32Array,
  width: number,
): Uint8Array[] {
  const { start, length, atom } = candidates.runs;
  // Reserve two values, a start and a length, for each run of each cell.
  const first = new Int32Array(candidates.count + 1);
  for (let run = 0; run < atom.length; run++) if (owner[atom[run]] >= 0) first[owner[atom[run]] + 1] += 2;
  for (let cell = 0; cell < candidates.count; cell++) first[cell + 1] += first[cell];
  const pairs = new Uint32Array(first[candidates.count]);
  const next = first.slice();
  for (let run = 0; run < atom.length; run++) {
    const cell = owner[atom[run]];
    if (cell < 0) continue;
    const at = next[cell];
    // Runs of two atoms that meet within a row become one.
    if (at > first[cell] && pairs[at - 2] + pairs[at - 1] === start[run] && start[run] % width !== 0) {
      pairs[at - 1] += length[run];
      continue;
    }
    pairs[at] = start[run];
    pairs[at + 1] = length[run];
    next[cell] += 2;
  }
  const { buffer, BYTES_PER_ELEMENT } = pairs;
  return [...cells].map(
    (cell) =>
      new Uint8Array(buffer, BYTES_PER_ELEMENT * first[cell], BYTES_PER_ELEMENT * (next[cell] - first[cell])),
  );
}
