import { bytesOf, viewAs } from "../../protocol/arrays.js";
import type { Body } from "../../protocol/events.js";
import { maskRuns } from "../../protocol/masks.js";
import type { Acquisition } from "../core/acquisition.js";
import type { Grid, Vector } from "../core/grid.js";
import { groupByKey, range } from "../core/numeric.js";
import { type Motion, UNKNOWN_MOTION } from "../link/motion.js";
import type { History, NodeCosts } from "../link/objective.js";
import type { Appearance } from "../segment/appearance.js";
import { type Candidates, describe } from "../segment/candidates/candidates.js";
import { certainCells } from "../segment/candidates/labels.js";
import { emptyMoments, sumMoments } from "../segment/candidates/measure.js";
import { atomAt, RunBuilder } from "../segment/candidates/runs.js";
import { createSlice } from "../solve/window.js";
import { assignAtoms, chosenIn, createFrame, type WindowFrame } from "./frame.js";
import { FIRST_HEALTH, type Health } from "./health.js";
import type { Counters, Identities } from "./identities.js";
import type { Pin } from "./pins.js";
import type { Tally } from "./tally.js";

/**
 * What a tracker needs to carry on: its anchors, and the IDs that it has given out. The frames after the
 * anchors are not in it; they are tracked again. This is part of the stored format.
 */
export interface Checkpoint {
  counters: Counters;
  anchors: SavedFrame[];
  /** One location for each atom with an uncommitted track ID: a pixel's index, or for points a row number. */
  claims: [t: number, location: number, track: number][];
  /** The newest frame for which a provisional result was made. */
  newest: number;
  pins: Pin[];
  /** Of the committed frames. The first release stored none. */
  tally?: Tally;
  health?: Health;
  /** The tally as it stood when the settings were last changed. */
  tallyAtChange?: Tally;
}

/** A checkpoint and the commits of its anchor frames, which hold the masks that the checkpoint leaves out. */
export interface RestorePoint {
  checkpoint: Checkpoint;
  commits: Pick<Body<"commit">, "cells" | "masks">[];
}

export interface SavedFrame {
  acquisition: Acquisition;
  origin: Vector;
  /** The first release did not store `links`. */
  motion: Omit<Motion, "links"> & Partial<Motion>;
  /** The frame's `calibration`. The key has this name in the stored format. */
  appearance: Appearance;
  background: number[];
  points: boolean;
  certain: boolean;
  /** Little-endian float64 values, a row per cell. */
  moments: Uint8Array;
  columns: Record<(typeof FIRST_COLUMNS)[number], Uint8Array> & Partial<Record<LaterColumn, Uint8Array>>;
}

const FIRST_COLUMNS = [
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
/** The first release did not store these, so each has the value that a cell without a known past gets. */
export const LATER_COLUMNS = { trackLength: 0, stepSize: 0, lastGrowth: 1, absorbed: 0 };
type LaterColumn = keyof typeof LATER_COLUMNS;
const COLUMNS = [...FIRST_COLUMNS, ...(Object.keys(LATER_COLUMNS) as LaterColumn[])];
type Column = (typeof COLUMNS)[number];

/** How many values a column holds for each cell. */
export function columnWidth(name: Column): number {
  return name === "velocity" ? 3 : 1;
}

function columnOf(frame: WindowFrame, name: Column): Float64Array {
  if (name in frame.history) return frame.history[name as keyof History];
  return frame[name as Exclude<Column, keyof History>];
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
  const { acquisition, origin, motion, calibration, candidates } = frame;
  const { background, points, certain, count } = candidates;
  const cells = chosenIn(frame).filter((cell) => !frame.closed[cell]);
  const { sums, stride } = sumMoments(candidates.atomMoments, groupByKey(frame.owner, count));
  const columns = COLUMNS.map((name) => [name, pickRows(columnOf(frame, name), columnWidth(name), cells)]);
  return {
    acquisition,
    origin,
    motion,
    appearance: calibration,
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
  // An atom is located by the start of its last run. Points have no runs, so they keep their row number.
  const locations = range(candidates.atomCount);
  const { start, atom } = candidates.runs;
  for (let run = 0; run < start.length; run++) locations[atom[run]] = start[run];
  const claims: Checkpoint["claims"] = [];
  atomTrack.forEach((track, at) => {
    if (identities.isPending(track)) claims.push([t, locations[at], track]);
  });
  return claims;
}

/** What a change of settings makes out of date. */
export interface Outdated {
  /** What the cells look like. */
  calibration: boolean;
  /** How many cells are usual. */
  counts: boolean;
  /** How much detail the image has. */
  channel: boolean;
}

/** A checkpoint from which a tracker carries on with other settings. */
export function afterChange(checkpoint: Checkpoint, outdated: Outdated): Checkpoint {
  const { anchors, health = FIRST_HEALTH, tally } = checkpoint;
  const forget = (saved: SavedFrame): SavedFrame => ({
    ...saved,
    appearance: {},
    motion: { ...saved.motion, radius: UNKNOWN_MOTION.radius, links: UNKNOWN_MOTION.links },
  });
  return {
    ...checkpoint,
    anchors: outdated.calibration ? anchors.map(forget) : anchors,
    health: outdated.counts
      ? { ...FIRST_HEALTH, ...(!outdated.channel && { detail: health.detail }) }
      : health,
    tallyAtChange: tally,
  };
}

/** Marks a frame that is tracked again with the provisional IDs that it had. */
export function restoreClaims(
  { atomTrack, acquisition, candidates }: WindowFrame,
  claims: Checkpoint["claims"],
): void {
  for (const [t, location, track] of claims) {
    if (t !== acquisition.t) continue;
    const atom = candidates.points ? location : atomAt(candidates.runs, location);
    if (atom >= 0) atomTrack[atom] = track;
  }
}

/** Rebuilds a committed frame, with one candidate for each cell that the window may still continue. */
export function restoreAnchors(
  saved: SavedFrame,
  { cells, masks = [] }: RestorePoint["commits"][0],
  grid: Grid,
  costsOf: (candidates: Candidates, motion: Motion) => NodeCosts,
): WindowFrame {
  const { acquisition, origin, appearance: calibration, background, points, certain } = saved;
  const motion = { links: UNKNOWN_MOTION.links, ...saved.motion };
  const rowOf = new Map([...viewAs("float64", saved.columns.cellId)].map((id, row) => [id, row]));
  const savedRuns: { start: number; length: number; row: number }[] = [];
  for (const [cell, { id }] of cells.entries()) {
    const row = rowOf.get(id);
    if (row === undefined) continue;
    const pairs = maskRuns(masks[cell]);
    for (let at = 0; at < pairs.length; at += 2)
      savedRuns.push({ start: pairs[at], length: pairs[at + 1], row });
  }
  savedRuns.sort((a, b) => a.start - b.start);
  const runs = new RunBuilder();
  for (const { start, length, row } of savedRuns) runs.add(start, length, row);
  const proposal = { ...certainCells(runs.finish(), new Float64Array(rowOf.size), -1), certain };
  const moments = { ...emptyMoments(0, background.length), sums: viewAs("float64", saved.moments) };
  const candidates = describe(proposal, moments, background, grid, { points });

  const slice = createSlice(costsOf(candidates, motion), candidates.conflicts, certain, []);
  slice.committed = true;
  const frame = createFrame(slice, { acquisition, candidates, origin, motion, calibration });
  frame.chosen.fill(1);
  assignAtoms(frame);
  for (const name of COLUMNS) {
    const values = saved.columns[name];
    if (values) columnOf(frame, name).set(viewAs("float64", values));
  }
  return frame;
}
