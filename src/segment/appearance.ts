import { clamp } from "../core/numeric.js";
import type { Polarity } from "./threshold/intensity.js";

/** What the stream's cells look like. Any part is unknown until a frame has shown it. */
export interface Appearance {
  /** The radius to segment with. It changes in steps, so that equal frames give equal cells. */
  radius?: number;
  /** The running estimate of the radius, which `radius` follows. */
  measuredRadius?: number;
  polarity?: Polarity;
  noise?: number;
  sharpness?: number;
}

// The numbers below were chosen by hand.

/** The weight of each new frame in an estimate, which therefore follows about the last ten frames. */
const RATE = 0.1;
/** A frame counts as at most this factor above or below the estimate, so one bad frame has little effect. */
const MAX_RATIO = 2;
/** `radius` is updated when the log of its ratio to the measured radius reaches this, which is about 12%. */
const RADIUS_STEP = 0.12;

/** Moves a positive estimate towards a new value. A value of 0 counts as unknown. */
function follow(estimate: number | undefined, value: number | undefined): number | undefined {
  if (!estimate || !value) return estimate || value || undefined;
  return estimate * clamp(value / estimate, 1 / MAX_RATIO, MAX_RATIO) ** RATE;
}

/** Updates the stream's calibration with one frame's, so that it follows slow changes. */
export function updateCalibration(calibration: Appearance, frameCalibration: Appearance): Appearance {
  const measuredRadius = follow(calibration.measuredRadius, frameCalibration.radius);
  const keepRadius =
    calibration.radius &&
    measuredRadius &&
    Math.abs(Math.log(measuredRadius / calibration.radius)) < RADIUS_STEP;
  return {
    radius: keepRadius ? calibration.radius : measuredRadius,
    measuredRadius,
    polarity: calibration.polarity ?? frameCalibration.polarity,
    noise: follow(calibration.noise, frameCalibration.noise),
    sharpness: follow(calibration.sharpness, frameCalibration.sharpness),
  };
}
