import type { Settings } from "../../core/settings.js";
import type { Appearance, SegmenterName, Survey, Trial } from "../appearance.js";

// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

/**
 * The threshold segmenter is faster, and finds fainter cells. It is used where it misses at most this share of the
 * network's sure cells, and where at most this share of its own objects are unknown to the network. The network's own
 * doubt is added to both.
 */
const MAX_MISSED = 0.08;
const MAX_EXTRA = 0.15;
/** Once the threshold segmenter is in use, it gets this much more room, so that a stream does not change back and forth. */
const HYSTERESIS = 0.06;
/** A segmenter is clearly steadier if the share of its objects that are steady is this much higher. */
const CLEAR_STEADINESS_GAIN = 0.15;
/**
 * Dirt and spots inside cells are steady too. Steadier objects therefore win only if they include this share of the
 * network's sure cells, or if the network is less sure than this.
 */
const MIN_FOUND = 0.6;
const MIN_SURENESS = 0.6;
/** They must also be this steady themselves. */
const MIN_STEADINESS = 0.6;
/** An object is steady if the other frame has one within its radius, whose radius differs by less than this factor. */
const MAX_STEADY_RATIO = 1.2;
/** Steadiness is judged on about this many objects, which bounds the time. */
const MAX_JUDGED_OBJECTS = 200;
/** Two calibrations are alike if their radii differ by less than this factor. */
const MAX_LIKE_RATIO = 1.4;

/** The trial to segment with, or undefined where the frame has no cells. */
export function chooseTrial(
  survey: Survey,
  { segmenter = "threshold" }: Pick<Settings, "segmenter">,
  calibration: Appearance,
): Trial | undefined {
  const [network, threshold] = [survey.network, survey.threshold].map((trial) =>
    trial?.count ? trial : undefined,
  );
  if (segmenter !== "auto") return segmenter === "network" ? network : threshold;
  if (!network || !threshold) return network ?? threshold;
  const { ofNetwork = 0, ofThreshold = 0 } = survey.agreement ?? {};
  const { sureness = 0 } = network;
  const previous = calibration.survey;
  const standing = calibration.tentative ? undefined : calibration.segmenter;
  const favour = standing === "threshold" ? HYSTERESIS : 0;
  // These are NaN where there are no objects to judge, and then decide nothing.
  const [steadyThreshold, steadyNetwork] = (["threshold", "network"] as const).map((name) =>
    previous ? steadinessOf(name, survey, previous) : Number.NaN,
  );
  const gain = steadyThreshold - steadyNetwork + favour;
  if (gain < -CLEAR_STEADINESS_GAIN) return network;
  const plausible = steadyThreshold >= MIN_STEADINESS && (ofNetwork >= MIN_FOUND || sureness < MIN_SURENESS);
  if (gain > CLEAR_STEADINESS_GAIN && plausible) return threshold;
  // Speed alone is no reason to change a running stream's outlines.
  if (standing === "network") return network;
  const room = 1 - sureness + favour;
  return 1 - ofNetwork <= MAX_MISSED + room && 1 - ofThreshold <= MAX_EXTRA + room ? threshold : network;
}

/** Whether two calibrations would give much the same cells. */
export function areAlike(a: Appearance, b: Appearance): boolean {
  const byNetwork = a.segmenter === "network";
  if (byNetwork !== (b.segmenter === "network") || !a.radius || !b.radius) return false;
  const sameView = byNetwork ? a.channel === b.channel : a.polarity === b.polarity;
  return sameView && Math.abs(Math.log(a.radius / b.radius)) < Math.log(MAX_LIKE_RATIO);
}

/** The share of a segmenter's objects that were much the same in the frame before, where both surveys have looked. */
function steadinessOf(segmenter: SegmenterName, survey: Survey, previous: Survey): number {
  const cells = survey[segmenter]?.cells ?? [];
  const before = previous[segmenter]?.cells ?? [];
  const stride = 3 * Math.ceil(cells.length / 3 / MAX_JUDGED_OBJECTS);
  let steady = 0;
  let judged = 0;
  for (let at = 0; at < cells.length; at += stride) {
    const [y, x, radius] = cells.slice(at, at + 3);
    const isInside = ({ box = [] }: Survey): boolean =>
      y > box[0] + radius && x > box[1] + radius && y < box[2] - radius && x < box[3] - radius;
    if (!isInside(survey) || !isInside(previous)) continue;
    judged++;
    for (let other = 0; other < before.length; other += 3) {
      const near = (before[other] - y) ** 2 + (before[other + 1] - x) ** 2 < radius ** 2;
      if (!near || Math.abs(Math.log(before[other + 2] / radius)) > Math.log(MAX_STEADY_RATIO)) continue;
      steady++;
      break;
    }
  }
  return steady / judged;
}
