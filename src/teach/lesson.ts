import type { NumberArray } from "../../protocol/arrays.js";
import { type Grid, radiusOf } from "../core/grid.js";
import { listAt, weightedQuantile } from "../core/numeric.js";
import { resolveSettings } from "../core/settings.js";
import { type Candidates, describe } from "../segment/candidates/candidates.js";
import { measureAtoms } from "../segment/candidates/measure.js";
import { fillPadding } from "../segment/candidates/padding.js";
import type { Runs } from "../segment/candidates/runs.js";
import { findObjects } from "../segment/masks/objects.js";
import { proposeFromNetwork } from "../segment/network/cells.js";
import { applyLevels, measureLevels, networkInput, zoomFor } from "../segment/network/input.js";
import type { Network, NetworkInput } from "../segment/network/network.js";
import type { NetworkView } from "../segment/segment.js";
import type { LabelPlane } from "./targets.js";

/** A flat frame in which a user has labelled some or all of the cells. */
export interface LabelledFrame {
  channels: NumberArray[];
  labels: NumberArray;
}

/** A labelled frame, with its cells numbered from 1. */
export interface Lesson extends LabelPlane {
  channels: NumberArray[];
  grid: Grid;
  /** For each label, the background's included. */
  area: Int32Array;
  /** Whether the cell is kept out of training, to be scored afterwards. */
  heldOut: Uint8Array;
}

/** One cell in this many is held out. More would cost accuracy, since labels are few. */
const HELD_OUT_EVERY = 6;
/** A held-out cell counts as found if a cell overlaps it with this intersection over union, as is usual. */
const MIN_FOUND_IOU = 0.5;

const DEFAULT_SETTINGS = resolveSettings();

export function prepareLessons(frames: LabelledFrame[], grid: Grid): Lesson[] {
  let seen = 0;
  return frames.map(({ channels, labels: given }) => {
    const { runs, values } = findObjects(given, grid);
    const atomCount = values.length;
    const labels = paint(runs, (atom) => atom + 1, grid);
    const area = new Int32Array(atomCount + 1);
    for (const label of labels) area[label]++;
    // The count starts at the second cell, so that even two cells give one to learn from and one to score.
    const heldOut = Uint8Array.from(area, (_, label) => Number(label > 0 && seen++ % HELD_OUT_EVERY === 1));
    const { height, width } = grid;
    return { channels: fillPadding(channels, grid).channels, grid, labels, height, width, area, heldOut };
  });
}

/** The labelled cells' median physical radius, in which small pieces count for little. */
export function usualRadius(lessons: Lesson[]): number {
  const radii = lessons.flatMap(({ area, grid }) =>
    Array.from(area.subarray(1), (pixels) => radiusOf(grid, pixels)),
  );
  return weightedQuantile(radii, radii, 0.5);
}

export function inputOf(
  { channels, grid }: Lesson,
  { radius, channel }: NetworkView,
  stretch = [1, 1],
): NetworkInput {
  const [zoomY, zoomX] = zoomFor(grid, radius);
  const plane = applyLevels(channels, grid, measureLevels(channels, grid, radius, channel));
  return networkInput(plane, [stretch[0] * zoomY, stretch[1] * zoomX]);
}

/** What a network finds in a lesson's frame. Each pixel holds its likely candidate's index plus 1, or 0. */
export async function findCells(
  network: Network,
  lesson: Lesson,
  view: NetworkView,
): Promise<{ candidates: Candidates; painted: Int32Array }> {
  const { grid } = lesson;
  const proposal = proposeFromNetwork(
    await network(inputOf(lesson, view)),
    grid,
    DEFAULT_SETTINGS,
    view.radius,
  );
  const moments = measureAtoms(proposal.runs, proposal.atomCount, grid, []);
  const candidates = describe(proposal, moments, [], grid, { usualRadius: view.radius });
  const labelOf = new Int32Array(proposal.atomCount);
  for (const cell of candidates.likely)
    for (const atom of listAt(candidates.members, cell)) labelOf[atom] = cell + 1;
  return { candidates, painted: paint(proposal.runs, (atom) => labelOf[atom], grid) };
}

export interface Score {
  cells: number;
  found: number;
  /** The mean over the cells of their best intersection over union. */
  overlap: number;
}

/** How well a network finds the cells that are held out, or the others. */
export async function scoreNetwork(
  network: Network,
  lessons: Lesson[],
  view: NetworkView,
  heldOut: boolean,
): Promise<Score> {
  const overlaps: number[] = [];
  for (const lesson of lessons) {
    const { candidates, painted } = await findCells(network, lesson, view);
    const shared = Array.from(lesson.area, () => new Map<number, number>());
    for (let pixel = 0; pixel < painted.length; pixel++) {
      const label = lesson.labels[pixel];
      if (label && painted[pixel])
        shared[label].set(painted[pixel], (shared[label].get(painted[pixel]) ?? 0) + 1);
    }
    for (let label = 1; label < shared.length; label++) {
      if (Boolean(lesson.heldOut[label]) !== heldOut) continue;
      const each = [...shared[label]].map(
        ([found, pixels]) => pixels / (lesson.area[label] + candidates.area[found - 1] - pixels),
      );
      overlaps.push(Math.max(0, ...each));
    }
  }
  return {
    cells: overlaps.length,
    found: overlaps.filter((overlap) => overlap >= MIN_FOUND_IOU).length,
    overlap: overlaps.reduce((sum, overlap) => sum + overlap, 0) / overlaps.length,
  };
}

function paint(
  { start, length, atom }: Runs,
  labelOf: (atom: number) => number,
  { height, width }: Grid,
): Int32Array {
  const labels = new Int32Array(height * width);
  for (let run = 0; run < start.length; run++)
    labels.fill(labelOf(atom[run]), start[run], start[run] + length[run]);
  return labels;
}
