import { clamp } from "../../core/numeric.js";
import type { Settings } from "../../core/settings.js";
import type { Appearance, Survey, Trial } from "../appearance.js";
import { areAlike, chooseTrial } from "./choice.js";

/**
 * A frame is segmented with the calibration as it stood this many frames earlier. That many frames can therefore be
 * segmented at once, and the result does not depend on how many were.
 */
export const CALIBRATION_LAG = 8;

// The numbers below were chosen by hand.

/** The weight of each new frame in an estimate, which therefore follows about the last ten frames. */
const RATE = 0.1;
/** A frame counts as at most this factor above or below the estimate, so one bad frame has little effect. */
const MAX_RATIO = 2;
/** `radius` is updated when the log of its ratio to the measured radius reaches this, which is about 12%. */
const RADIUS_STEP = 0.12;
/** Surveys take time, so they come at this frame, and then at this interval. */
const EARLY_SURVEY = 16;
const SURVEY_INTERVAL = 128;
/** After this many frames without cells, the calibration may be what hides them. One may be a shutter that failed. */
const MAX_EMPTY_FRAMES = 2;
/** A settled calibration gives way only to one that finds this many cells. */
const MIN_CELLS_TO_CHANGE = 3;
/** A survey is brought forward when a frame's radius or its number of cells is this far from the estimate. */
const ODD_RADIUS_RATIO = 1.6;
const ODD_COUNT_RATIO = 3;
/** This is added to both counts, so that a change among a few cells is not odd. */
const COUNT_MARGIN = 2;
/** A second opinion that agrees on a smaller share of the cells is asked for again, since its frame may have been odd. */
const MIN_AGREEMENT = 0.8;

/** Moves a positive estimate towards a new value. A value of 0 counts as unknown. */
function follow(estimate: number | undefined, value: number | undefined): number | undefined {
  if (!estimate || !value) return estimate || value || undefined;
  return estimate * clamp(value / estimate, 1 / MAX_RATIO, MAX_RATIO) ** RATE;
}

/** Whether the calibration has earned trust: two frames have agreed on it, and it still finds cells. */
export function isSettled({ radius, tentative, emptyFrames = 0 }: Appearance): boolean {
  return radius !== undefined && !tentative && emptyFrames < MAX_EMPTY_FRAMES;
}

/** Whether the frame with this number is to be surveyed, given the calibration that it is segmented with. */
export function isSurveyDue(calibration: Appearance, frame: number): boolean {
  const { surveyAt = -Infinity } = calibration;
  return !isSettled(calibration) || frame === surveyAt || frame === surveyAt + 1;
}

/**
 * Whether a frame's survey is to run the network. Where the threshold segmenter is demanded, the network only gives the
 * verdict its second opinion. While the two agree, the first survey of each two is enough for that.
 */
export function needsNetwork(
  calibration: Appearance,
  frame: number,
  { segmenter = "threshold" }: Settings,
): boolean {
  const { secondOpinion, emptyFrames, surveyAt } = calibration;
  if (segmenter !== "threshold" || !secondOpinion || emptyFrames || frame === surveyAt) return true;
  return Math.min(secondOpinion.ofThreshold, secondOpinion.ofNetwork) < MIN_AGREEMENT;
}

/** What to segment a surveyed frame with, or undefined if it has no cells. A settled calibration does not give way. */
export function calibrationAfter(
  survey: Survey,
  calibration: Appearance,
  settings: Settings,
): Appearance | undefined {
  if (isSettled(calibration)) return calibration;
  const trial = chooseTrial(survey, settings, calibration);
  return trial && (areAlike(trial, calibration) ? calibration : calibrationOf(trial));
}

function calibrationOf({ segmenter, radius, polarity, channel }: Trial): Appearance {
  return { segmenter, radius, measuredRadius: radius, polarity, channel };
}

/** Updates the stream's calibration with one frame's. It follows slow changes, and starts afresh where surveys call for it. */
export function updateCalibration(
  calibration: Appearance,
  frameCalibration: Appearance,
  settings: Settings,
): Appearance {
  const { survey } = frameCalibration;
  const frame = calibration.frames ?? 0;
  const schedule = {
    frames: frame + 1,
    emptyFrames: frameCalibration.count ? 0 : (calibration.emptyFrames ?? 0) + 1,
    surveyAt: nextSurvey(calibration, frameCalibration),
    survey,
    maskKinds: frameCalibration.maskKinds,
    detail: frameCalibration.detail,
    ownSharpness: frameCalibration.sharpness,
  };
  if (!survey) return { ...followFrame(calibration, frameCalibration), ...schedule };
  const trial = chooseTrial(survey, settings, calibration);
  if (!trial) return { ...calibration, ...schedule };

  const { agreement, network } = survey;
  const opinion = agreement && { ...agreement, sureness: network?.sureness ?? 0 };
  const secondOpinion = survey.thresholdOnly ? calibration.secondOpinion : opinion;
  const updated = { ...followFrame(calibration, frameCalibration), ...schedule, secondOpinion };
  if (areAlike(trial, calibration)) return { ...updated, tentative: false };
  const earlier = calibration.survey?.[trial.segmenter];
  const confirmed = earlier !== undefined && areAlike(trial, earlier);
  // One odd frame does not change a calibration that two frames have agreed on.
  // Nor do one or two objects, which may be whole colonies.
  if (isSettled(calibration) && (!confirmed || trial.count < MIN_CELLS_TO_CHANGE)) return updated;
  const { noise, sharpness, count } =
    frameCalibration.segmenter === trial.segmenter ? frameCalibration : ({} as Appearance);
  return {
    ...calibrationOf(trial),
    noise,
    sharpness,
    count,
    ...schedule,
    // An earlier opinion is about other cells, unless its survey is the one that has been confirmed.
    secondOpinion: confirmed ? secondOpinion : opinion,
    tentative: !confirmed,
  };
}

function nextSurvey(calibration: Appearance, frameCalibration: Appearance): number {
  const { frames: frame = 0, surveyAt = -Infinity } = calibration;
  const soonest = frame + CALIBRATION_LAG;
  if (frame > surveyAt) return EARLY_SURVEY >= soonest ? EARLY_SURVEY : frame + SURVEY_INTERVAL;
  const differs = (a: number | undefined, b: number | undefined, ratio: number): boolean =>
    a !== undefined && b !== undefined && Math.abs(Math.log(a / b)) > Math.log(ratio);
  const [count, usualCount] = [frameCalibration, calibration].map((own) =>
    own.count === undefined ? undefined : own.count + COUNT_MARGIN,
  );
  const odd =
    differs(frameCalibration.radius, calibration.measuredRadius, ODD_RADIUS_RATIO) ||
    differs(count, usualCount, ODD_COUNT_RATIO);
  return odd ? Math.min(surveyAt, soonest) : surveyAt;
}

function followFrame(calibration: Appearance, frameCalibration: Appearance): Appearance {
  // A frame that was under way when the calibration started afresh says nothing about the new one.
  const { usedRadius, segmenter } = frameCalibration;
  if (
    calibration.radius &&
    segmenter &&
    !areAlike({ ...calibration, segmenter, radius: usedRadius }, calibration)
  )
    return calibration;
  const measuredRadius = follow(calibration.measuredRadius, frameCalibration.radius);
  const keepRadius =
    calibration.radius &&
    measuredRadius &&
    Math.abs(Math.log(measuredRadius / calibration.radius)) < RADIUS_STEP;
  const { count = 0 } = frameCalibration;
  return {
    ...calibration,
    segmenter: calibration.segmenter ?? segmenter,
    radius: keepRadius ? calibration.radius : measuredRadius,
    measuredRadius,
    polarity: calibration.polarity ?? frameCalibration.polarity,
    noise: follow(calibration.noise, frameCalibration.noise),
    sharpness: follow(calibration.sharpness, frameCalibration.sharpness),
    count: calibration.count === undefined ? count : calibration.count + RATE * (count - calibration.count),
  };
}
