import type { NdArray } from "../../protocol/arrays.js";
import { createHeader, type Header } from "../../src/core/header.js";
import { type Layout, NO_LAYERS } from "../../src/core/layout.js";
import { median } from "../../src/core/numeric.js";
import type { Candidates } from "../../src/segment/candidates/candidates.js";
import { segment } from "../../src/segment/segment.js";
import type { SampleFrame } from "../../src/simulate/sample/sample.js";

/** The parent of a track whose origin was not recorded. */
export const UNKNOWN_PARENT = -1;

/** A movie as the tracker takes it, with its true lineage. */
export interface Movie {
  header: Header;
  layout: Layout;
  /** `tracks` has each candidate's true track, or 0 for an object that is not a cell. */
  frames: { t: number; candidates: Candidates; tracks: Int32Array }[];
  parents: Map<number, number>;
}

/** Frames with their true lineage, simulated or real. `parents` may grow while the frames are read. */
export interface MovieSource {
  shape?: readonly number[];
  scale?: number[];
  frames: Iterable<SampleFrame>;
  parents: Map<number, number>;
}

export interface MovieForm {
  asPoints: boolean;
  /** Whether a stream of points says how large its image is. */
  bounded: boolean;
  maxGap: number;
  /** If given, the `step` setting is this multiple of the true usual step, as a user might guess it. */
  stepGuess?: number;
}

/** Measures a source's frames with the product's own code. */
export function measureMovie(
  { shape, scale, frames, parents }: MovieSource,
  { asPoints, bounded, maxGap, stepGuess }: MovieForm,
): Movie {
  let header: Header | undefined;
  const measured: Movie["frames"] = [];
  for (const frame of frames) {
    const { t, cells, labels, image } = frame;
    const dimensions = (shape?.length ?? (cells[0].z === undefined ? 2 : 3)) as 2 | 3;
    header ??= createHeader({
      dimensions,
      scale,
      shape: bounded || !asPoints ? shape?.slice() : undefined,
      settings: { max_gap: maxGap },
    });
    const layers = asPoints
      ? { points: pointsOf(frame, dimensions) }
      : { labels: [labels as NdArray], image: image && [image] };
    const { candidates } = segment({ t, ...layers }, header, {});
    // A point's source label is its row.
    const trackOf = new Map(cells.map((cell, row) => [asPoints ? row : cell.label, cell.track_id]));
    measured.push({
      t,
      candidates,
      tracks: Int32Array.from(candidates.sourceLabel, (label) => trackOf.get(label) ?? 0),
    });
  }
  const layout = { ...NO_LAYERS, labels: asPoints ? 0 : 1, points: asPoints };
  const step = stepGuess && stepGuess * usualStep(measured);
  if (header && step) header.settings.step = step;
  return { header: header as Header, layout, frames: measured, parents };
}

/** The median distance that a cell moves from one frame to the next. */
function usualStep(frames: Movie["frames"]): number {
  const steps = frames.slice(1).flatMap(({ candidates, tracks }, before) =>
    [...tracks].flatMap((track, cell) => {
      const source = track > 0 ? frames[before].tracks.indexOf(track) : -1;
      const { position } = frames[before].candidates;
      const moved = [0, 1, 2].map(
        (axis) => candidates.position[3 * cell + axis] - position[3 * source + axis],
      );
      return source < 0 ? [] : [Math.hypot(...moved)];
    }),
  );
  return median(steps);
}

function pointsOf({ cells }: SampleFrame, dimensions: number): NdArray {
  const rows = cells.flatMap(({ z = 0, y, x }) => [z, y, x].slice(-dimensions));
  return { data: Float64Array.from(rows), shape: [cells.length, dimensions] };
}
