import type { Polarity } from "./threshold/intensity.js";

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
export function adapt(calibration: Appearance, frameCalibration: Appearance): Appearance {
  const follow = (old: number | undefined, value: number | undefined): number | undefined =>
    old && value ? old * Math.min(2, Math.max(0.5, value / old)) ** PACE : old || value || undefined;
  const measuredRadius = follow(calibration.measuredRadius, frameCalibration.radius);
  const holds =
    calibration.radius &&
    measuredRadius &&
    Math.abs(Math.log(measuredRadius / calibration.radius)) < RADIUS_STEP;
  return {
    radius: holds ? calibration.radius : measuredRadius,
    measuredRadius,
    polarity: calibration.polarity ?? frameCalibration.polarity,
    noise: follow(calibration.noise, frameCalibration.noise),
    sharpness: follow(calibration.sharpness, frameCalibration.sharpness),
  };
}
