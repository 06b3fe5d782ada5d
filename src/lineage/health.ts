import type { Warning } from "../../protocol/events.js";
import { clamp } from "../core/numeric.js";
import type { Appearance } from "../segment/appearance.js";
import { addTallies, EMPTY_TALLY, type Tally } from "./tally.js";
import { doubtLinks, doubtSegmentation, MIN_JUDGED_CELLS, type TrackedInput } from "./verdict.js";

/** The alerts that follow from the frames themselves. They stay open when a stream ends. */
export const HEALTH_ALERTS = ["focus", "cell_count", "tracking"];

// The numbers below were chosen by hand.

/** A value is low under this share of its usual level. */
const LOW_SHARE = { detail: 0.25, sharpness: 0.45, cells: 0.4 };
/** A low value has recovered when it is this factor above that limit, so that an alert does not flicker. */
const RECOVERY_FACTOR = 1.3;
/** The usual level follows a fall slowly, so that a focus that drifts is noticed, and bleaching is not. */
const RATE = { rising: 0.1, falling: 0.04 };
/** A frame moves the usual level as if it were at most this factor away from it. */
const MAX_RATIO = 2;
/** A level counts as usual after this many frames, and a low value is an alert after this many in a row. */
const MIN_USUAL_FRAMES = 3;
const MIN_LOW_FRAMES = 2;
/** Among fewer cells than this, a few that leave the field would look like a collapse. */
const MIN_USUAL_CELLS = 5;
/** Doubts of the tracking begin or end an alert after this many frames in a row. */
const MIN_DOUBTED_FRAMES = 5;
/** The share of its weight that a frame keeps at each later frame, so about five frames count. */
const DECAY = 0.8;

interface Gauge {
  usual: number;
  /** How many frames have made the usual level, and how many in a row have been low. */
  frames: number;
  low: number;
}

/** What a stream's frames so far say about its experiment. This is part of the stored format. */
export interface Health {
  detail: Gauge;
  sharpness: Gauge;
  cells: Gauge;
  /** The segmenter that has measured the sharpness. Each has its own scale. */
  segmenter?: string;
  recent: Tally;
  /** Why the tracking looks wrong, and how many frames in a row have said otherwise. */
  doubt?: string;
  contrary: number;
}

const NEW_GAUGE: Gauge = { usual: 0, frames: 0, low: 0 };
export const FIRST_HEALTH: Health = {
  detail: NEW_GAUGE,
  sharpness: NEW_GAUGE,
  cells: NEW_GAUGE,
  recent: EMPTY_TALLY,
  contrary: 0,
};

/** `typical` is false for a value that must not become the usual level. */
function follow(gauge: Gauge, value: number | undefined, lowShare: number, typical: boolean): Gauge {
  if (value === undefined) return gauge;
  const { usual, frames, low } = gauge;
  const limit = lowShare * usual * (isLow(gauge) ? RECOVERY_FACTOR : 1);
  if (frames >= MIN_USUAL_FRAMES && value < limit) return { usual, frames, low: low + 1 };
  if (!typical) return { usual, frames: frames < MIN_USUAL_FRAMES ? 0 : frames, low: 0 };
  // An odd first frame must not set the level, so the lowest of the first few does.
  if (frames < MIN_USUAL_FRAMES)
    return { usual: frames ? Math.min(usual, value) : value, frames: frames + 1, low: 0 };
  const ratio = clamp(value / usual, 1 / MAX_RATIO, MAX_RATIO);
  return { usual: usual * ratio ** (ratio > 1 ? RATE.rising : RATE.falling), frames, low: 0 };
}

function isLow({ low }: Gauge): boolean {
  return low >= MIN_LOW_FRAMES;
}

/** The health after one more frame. */
export function addFrame(health: Health, tally: Tally, seen: Appearance, input: TrackedInput): Health {
  const { segmenter, ownSharpness } = seen;
  const detail = follow(health.detail, seen.detail?.energy, LOW_SHARE.detail, seen.detail?.measured ?? false);
  const hasManyCells = tally.cells >= MIN_USUAL_CELLS;
  const cells = follow(health.cells, tally.cells, LOW_SHARE.cells, hasManyCells);
  // The usual level of a few cells follows them down, and so is forgotten.
  if (!hasManyCells && cells.low === 0) cells.frames = 0;
  const earlierSharpness = segmenter === health.segmenter ? health.sharpness : NEW_GAUGE;
  const sharpness = follow(earlierSharpness, ownSharpness || undefined, LOW_SHARE.sharpness, hasManyCells);
  const gauges = { detail, sharpness, cells, segmenter };
  // Tracking cannot work on frames that have gone bad, and a second alert would only repeat that.
  if ([detail, sharpness, cells].some(({ low }) => low > 0))
    return { ...health, ...gauges, recent: EMPTY_TALLY, contrary: 0 };

  const recent = addTallies(health.recent, tally, DECAY);
  const canJudge = recent.cells >= MIN_JUDGED_CELLS || recent.cells < 1;
  const doubt = canJudge ? (doubtSegmentation(recent, input) ?? doubtLinks(recent, input)) : undefined;
  const contrary = Boolean(doubt) === Boolean(health.doubt) ? 0 : health.contrary + 1;
  return contrary < MIN_DOUBTED_FRAMES
    ? { ...gauges, recent, doubt: health.doubt, contrary }
    : { ...gauges, recent, doubt: doubt?.message, contrary: 0 };
}

/** The alerts that are to be open. */
export function problemsOf({ detail, sharpness, cells, doubt }: Health): Warning[] {
  const messages = {
    focus:
      (isLow(detail) || isLow(sharpness)) &&
      "The image has lost most of its sharpness or contrast. Check the focus and the light.",
    cell_count:
      isLow(cells) &&
      `Most of the cells are no longer found. There were about ${Math.round(cells.usual)}. Check the sample, the focus and the stage.`,
    tracking: doubt,
  };
  return Object.entries(messages).flatMap(([code, message]) => (message ? { code, message } : []));
}
