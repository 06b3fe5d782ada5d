import { bytesOf } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Body } from "../../protocol/events.js";
import { addRuns } from "../../protocol/raster.js";
import type { Shades, View, ViewParameters, Window } from "../../protocol/view.js";
import { type Grid, gridOf } from "../core/grid.js";
import { clamp, numbersOf } from "../core/numeric.js";
import { shade } from "../core/shade.js";
import { StageAxes } from "../core/stage-axes.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { readPreview } from "../store/frames/previews.js";
import { type Section, sectionOf } from "./section.js";
import { type OpenFrames, type ShownCell, ViewFrames } from "./view-frames.js";

/**
 * A view with more pixels than this is subsampled. 2048×2048 is chosen as about the size of a large screen.
 */
const MAX_PIXELS = 2 ** 22;
/** A division is marked for this many frames, so that it can be seen during playback. */
const DIVISION_MARK_FRAMES = 3;
/**
 * A point shows in a slice up to this many planes away, which is chosen to include the planes on either side.
 */
const MAX_POINT_PLANE_DISTANCE = 1.5;

export async function renderView(
  database: StreamDatabase,
  epoch: string,
  open: OpenFrames,
  asked: ViewParameters,
): Promise<View> {
  const whole = gridOf(database.location.header);
  const section = sectionOf(asked, whole);
  const grid = section?.grid ?? whole;
  const window = windowOf(asked, grid);
  let plane = asked.z === undefined || !grid.bounded ? asked.z : Math.min(asked.z, grid.depth - 1);
  if (section) plane = 0;
  const view = database.sqlite.transaction(() => {
    const movie = new ViewFrames(database, epoch, open);
    const first = movie.timeAfter(-1);
    if (first === null) throw new CellwireError("not_found", "the stream has no tracked frame yet");
    const depth = asked.cells === false ? 1 : Math.max(asked.tail ?? 0, DIVISION_MARK_FRAMES);
    const [t, ...before] = movie.timesUpTo(Math.max(first, asked.t ?? Number.MAX_SAFE_INTEGER), 1 + depth);
    const last = movie.openTimes.at(-1) ?? (movie.lastCommitted as number);
    return {
      offset: database.index.offset,
      t,
      time: movie.acquisitionAt(t).time,
      committed: !movie.openTimes.includes(t),
      times: {
        previous: before[0] ?? null,
        next: movie.timeAfter(t),
        first,
        committed: movie.lastCommitted,
        last,
      },
      ...window,
      ...overlay(database, movie, t, before, { ...asked, z: plane }, window, section),
    };
  });
  if (database.location.mirrored) {
    const preview = plane === undefined ? await readPreview(database.location.folder, view.t) : undefined;
    return { ...view, channels: preview ? enlarge(preview, window) : [] };
  }
  const limits = (asked.limits ?? "").split(";").map((pair) => pair.split(",").map(Number.parseFloat));
  const channels = ((await ViewFrames.imageAt(database, epoch, view.t)) ?? []).map((array, channel) => {
    const given =
      limits[channel]?.length === 2 && limits[channel].every(Number.isFinite) ? limits[channel] : undefined;
    return shade(section?.pixelsOf(numbersOf(array)) ?? numbersOf(array), grid, window, plane, given);
  });
  return { ...view, channels };
}

/** A relay has only previews and no full images, so this resamples a preview to the requested window. */
function enlarge(
  { channels, step: coarse }: Body<"preview">,
  { top, left, step, rows, columns }: Window,
): Shades[] {
  return channels.map(({ pixels: { data, shape }, low, high }) => {
    const nearest = (at: number, axis: number): number => Math.min(shape[axis] - 1, Math.round(at / coarse));
    const pixels = new Uint8Array(rows * columns).map((_, at) => {
      const y = nearest(top + step * Math.floor(at / columns), 0);
      const x = nearest(left + step * (at % columns), 1);
      return data[y * shape[1] + x];
    });
    return { pixels, low, high, least: low, most: high };
  });
}

function windowOf(asked: ViewParameters, grid: Grid): Window {
  const top = Math.min(asked.top ?? 0, grid.height - 1);
  const left = Math.min(asked.left ?? 0, grid.width - 1);
  const height = clamp(asked.height ?? Infinity, 1, grid.height - top);
  const width = clamp(asked.width ?? Infinity, 1, grid.width - left);
  const step = Math.max(asked.step ?? 1, Math.ceil(Math.sqrt((height * width) / MAX_PIXELS)));
  return { top, left, step, rows: Math.ceil(height / step), columns: Math.ceil(width / step) };
}

function overlay(
  { location: { header } }: StreamDatabase,
  movie: ViewFrames,
  t: number,
  before: number[],
  asked: ViewParameters,
  window: Window,
  section?: Section,
): Pick<View, "count" | "runs" | "cells" | "tails" | "selected"> {
  const grid = gridOf(header);
  const frame = asked.cells === false ? { cells: [], masks: [] } : movie.frameAt(t);
  const runs: number[] = [];
  const shown: ShownCell[] = [];
  for (const [index, cell] of frame.cells.entries()) {
    const mask = frame.masks?.[index];
    const inView = mask?.length
      ? addRuns(runs, section?.maskOf(mask) ?? mask, shown.length, section?.grid ?? grid, window, asked.z)
      : !section && holdsPoint(cell, grid, window, asked.z);
    if (inView) shown.push(cell);
  }

  const axes = new StageAxes(grid, header.settings.pixel_to_stage);
  const past = (shown.length ? before : []).map((earlier) => ({
    centroids: movie.centroidsAt(earlier),
    shift: axes.pixelsBetween(movie.acquisitionAt(t).stage, movie.acquisitionAt(earlier).stage),
  }));
  const length = Math.min(asked.tail ?? 0, past.length);
  const tails = new Float32Array(2 * length * shown.length).fill(Number.NaN);
  for (const [row, { track_id, parent_track_id }] of shown.entries()) {
    for (let back = 0; back < length; back++) {
      const { centroids, shift } = past[back];
      const centroid = centroids.get(track_id) ?? centroids.get(parent_track_id);
      if (centroid) tails.set([centroid[0] + shift[1], centroid[1] + shift[2]], 2 * (row * length + back));
    }
  }
  const column = (name: keyof View["cells"] & keyof ShownCell, missing = -1): number[] =>
    shown.map((cell) => cell[name] ?? missing);
  const recent = past.slice(0, DIVISION_MARK_FRAMES);
  return {
    count: frame.cells.length,
    runs: bytesOf(Uint32Array.from(runs)),
    cells: {
      id: column("id"),
      track_id: column("track_id"),
      parent_track_id: column("parent_track_id"),
      lineage_id: column("lineage_id"),
      z: column("z", 0),
      y: column("y"),
      x: column("x"),
      born: shown.map((cell) => recent.findIndex(({ centroids }) => centroids.has(cell.parent_track_id))),
    },
    tails: bytesOf(tails),
    selected: frame.cells.find((cell) => cell.track_id === asked.track) as View["selected"],
  };
}

function holdsPoint(
  { z = 0, y, x }: ShownCell,
  grid: Grid,
  { top, left, step, rows, columns }: Window,
  plane?: number,
): boolean {
  if (plane !== undefined && Math.abs(z - plane) > MAX_POINT_PLANE_DISTANCE) return false;
  return (
    !grid.bounded || (y >= top - 1 && y <= top + rows * step && x >= left - 1 && x <= left + columns * step)
  );
}
