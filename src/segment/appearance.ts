import type { Polarity } from "./intensity.js";

/** What the stream's cells look like. Any part is unknown until a frame has shown it. */
export interface Appearance {
  /** The radius to segment with. It changes in steps, so that equal frames give equal cells. */
  radius?: number;
  measuredRadius?: number;
  polarity?: Polarity;
  noise?: number;
  sharpness?: number;
}

/** How much of the way to each new observation the estimate moves. */
const PACE = 0.1;
const RADIUS_STEP = 0.12;

/** Follows slow change in what frames show. */
export function adapt(known: Appearance, seen: Appearance): Appearance {
  const follow = (old: number | undefined, value: number | undefined): number | undefined =>
    old && value ? old * Math.min(2, Math.max(0.5, value / old)) ** PACE : old || value || undefined;
  const measuredRadius = follow(known.measuredRadius, seen.radius);
  const holds =
    known.radius && measuredRadius && Math.abs(Math.log(measuredRadius / known.radius)) < RADIUS_STEP;
  return {
    radius: holds ? known.radius : measuredRadius,
    measuredRadius,
    polarity: known.polarity ?? seen.polarity,
    noise: follow(known.noise, seen.noise),
    sharpness: follow(known.sharpness, seen.sharpness),
  };
}
