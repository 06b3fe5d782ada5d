import { gridOf, radiusOf } from "../../src/core/grid.js";
import { usualSpacing } from "../../src/link/drift.js";
import type { Movie } from "./movie.js";

/** Far above the number of any true track. */
const FIRST_TRACK = 1_000_000_000;
/** A false point counts as the same one if it has moved by less than this share of the usual spacing. */
const POINT_REACH = 0.15;

/**
 * Gives tracks to the objects that are not cells. A speck that stays where it is has to be followed like any object,
 * or the model would learn to break the tracks of real cells that are small or oddly shaped.
 */
export function trackDebris(movie: Movie): Movie {
  const grid = gridOf(movie.header);
  let nextTrack = FIRST_TRACK;
  let before: { track: number; at: Float64Array }[] = [];
  const frames = movie.frames.map((frame) => {
    const { position, area, points, likely } = frame.candidates;
    const now: typeof before = [];
    const tracks = frame.tracks.map((track, cell) => {
      if (track > 0) return track;
      const at = position.subarray(3 * cell, 3 * cell + 3);
      const reach = points
        ? POINT_REACH * usualSpacing({ candidates: frame.candidates, cells: likely })
        : 1.5 * radiusOf(grid, area[cell]);
      const same = before.find(
        (other) => Math.hypot(...other.at.map((value, axis) => value - at[axis])) < reach,
      );
      before = before.filter((other) => other !== same);
      now.push({ track: same?.track ?? nextTrack++, at });
      return now[now.length - 1].track;
    });
    before = now;
    return { ...frame, tracks };
  });
  return { ...movie, frames };
}
