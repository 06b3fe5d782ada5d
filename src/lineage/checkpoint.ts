import { bytesOf, viewAs } from "../../protocol/arrays.js";
import type { Body } from "../../protocol/events.js";
import { maskRuns } from "../../protocol/masks.js";
import type { Acquisition } from "../core/acquisition.js";
import type { Grid, Vector } from "../core/grid.js";
import { groupByKey } from "../core/numeric.js";
import type { Motion } from "../link/motion.js";
import type { NodeCosts } from "../link/objective.js";
import type { Appearance } from "../segment/appearance.js";
import { type Candidates, describe } from "../segment/candidates/candidates.js";
import { certainCells } from "../segment/candidates/labels.js";
import { emptyMoments, sumMoments } from "../segment/candidates/measure.js";
import { atomAt, RunBuilder } from "../segment/candidates/runs.js";
import { createSlice } from "../solve/window.js";
import { assignAtoms, chosenIn, createFrame, type WindowFrame } from "./frame.js";
import type { Counters, Identities } from "./identities.js";
import type { Pin } from "./pins.js";

/**
 * What a tracker needs to carry on: its anchors, and the IDs that it has given out. The frames after the
 * anchors are not in it; they are tracked again. This is part of the stored format.
 */
export interface Checkpoint {
  counters: Counters;
  anchors: SavedFrame[];
  /** Where the uncommitted track IDs lay: at a pixel, or for points at a row. */
  claims: [t: number, place: number, track: number][];
  /** The newest frame for which a provisional result was made. */
  newest: number;
  pins: Pin[];
}

/** A checkpoint with its anchors' frames, which hold their masks. */
export interface RestorePoint {
  checkpoint: Checkpoint;
  commits: Pick<Body<"commit">, "cells" | "masks">[];
}

export interface SavedFrame {
  acquisition: Acquisition;
  origin: Vector;
  motion: Motion;
  appearance: Appearance;
  background: number[];
  points: boolean;
  certain: boolean;
  /** Little-endian float64 values, a row per cell. */
  moments: Uint8Array;
  columns: Record<Column, Uint8Array>;
}

const COLUMNS = [
  "track",
  "parentTrack",
  "lineage",
  "cellId",
  "born",
  "velocity",
  "age",
  "usualArea",
  "usualBrightness",
] as const;
type Column = (typeof COLUMNS)[number];

function columnOf(frame: WindowFrame, name: Column): Float64Array {
  return name in frame.history ? frame.history[name as keyof WindowFrame["history"]] : frame[name as "track"];
}

function pickRows(values: Float64Array, stride: number, rows: Int32Array): Uint8Array {
  const picked = new Float64Array(stride * rows.length);
  for (let row = 0; row < rows.length; row++) {
    for (let i = 0; i < stride; i++) picked[stride * row + i] = values[stride * rows[row] + i];
  }
  return bytesOf(picked);
}

export function saveCheckpoint(
  frames: readonly WindowFrame[],
  identities: Identities,
  pins: Pin[],
): Checkpoint {
  const committedT = frames.findLast((frame) => frame.committed)?.acquisition.t ?? -1;
  return {
    pins: pins.filter(({ target }) => target.t > committedT),
    counters: identities.counters,
    anchors: frames.filter((frame) => frame.committed).map(saveFrame),
    claims: frames.flatMap((frame) => (frame.committed ? [] : claimsOf(frame, identities))),
    newest: frames.at(-1)?.acquisition.t ?? -1,
  };
}

function saveFrame(frame: WindowFrame): SavedFrame {
  const { acquisition, origin, motion, appearance, candidates } = frame;
  const { background, points, certain, count } = candidates;
  const cells = chosenIn(frame).filter((cell) => !frame.closed[cell]);
  const { sums, stride } = sumMoments(candidates.atomMoments, groupByKey(frame.owner, count));
  const columns = COLUMNS.map((name) => [
    name,
    pickRows(columnOf(frame, name), name === "velocity" ? 3 : 1, cells),
  ]);
  return {
    acquisition,
    origin,
    motion,
    appearance,
    background,
    points,
    certain,
    moments: pickRows(sums, stride, cells),
    columns: Object.fromEntries(columns),
  };
}

function claimsOf(
  { atomTrack, acquisition: { t }, candidates }: WindowFrame,
  identities: Identities,
): Checkpoint["claims"] {
  const places = new Int32Array(candidates.atomCount).map((_, atom) => atom);
  const { start, atom } = candidates.runs;
  for (let run = 0; run < start.length; run++) places[atom[run]] = start[run];
  const claims: Checkpoint["claims"] = [];
  atomTrack.forEach((track, at) => {
    if (identities.isPending(track)) claims.push([t, places[at], track]);
  });
  return claims;
}

/** Marks a frame that is tracked again with the provisional IDs that it had. */
export function restoreClaims(
  { atomTrack, acquisition, candidates }: WindowFrame,
  claims: Checkpoint["claims"],
): void {
  for (const [t, place, track] of claims) {
    if (t !== acquisition.t) continue;
    const atom = candidates.points ? place : atomAt(candidates.runs, place);
    if (atom >= 0) atomTrack[atom] = track;
  }
}

export function restoreAnchors(
  saved: SavedFrame,
  { cells, masks = [] }: RestorePoint["commits"][0],
  grid: Grid,
  costsOf: (candidates: Candidates, motion: Motion) => NodeCosts,
): WindowFrame {
  const { acquisition, origin, motion, appearance, background, points, certain } = saved;
  const rowOf = new Map([...viewAs("float64", saved.columns.cellId)].map((id, row) => [id, row]));
  const triples = cells.flatMap(({ id }, cell) => {
    const pairs = rowOf.has(id) ? maskRuns(masks[cell]) : [];
    return Array.from({ length: pairs.length / 2 }, (_, run) => [
      pairs[2 * run],
      pairs[2 * run + 1],
      rowOf.get(id) as number,
    ]);
  });
  const runs = new RunBuilder();
  for (const [start, length, row] of triples.sort((a, b) => a[0] - b[0])) runs.add(start, length, row);
  const proposal = { ...certainCells(runs.finish(), new Float64Array(rowOf.size), -1), certain };
  const moments = { ...emptyMoments(0, background.length), sums: viewAs("float64", saved.moments) };
  const candidates = describe(proposal, moments, background, grid, { points });

  const slice = createSlice(costsOf(candidates, motion), candidates.conflicts, certain, []);
  slice.committed = true;
  const frame = createFrame(slice, { acquisition, candidates, origin, motion, appearance });
  frame.chosen.fill(1);
  assignAtoms(frame);
  for (const name of COLUMNS) columnOf(frame, name).set(viewAs("float64", saved.columns[name]));
  return frame;
}
