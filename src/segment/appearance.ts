import type { Detail } from "./detail.js";
import type { MaskKind } from "./masks/objects.js";
import type { Polarity } from "./threshold/intensity.js";

export type SegmenterName = "network" | "threshold";

/** What one segmenter has found in a survey, and the calibration that it found it with. */
export interface Trial extends Pick<Appearance, "radius" | "polarity" | "channel" | "sureness"> {
  segmenter: SegmenterName;
  count: number;
  /** Each cell's physical y, x and radius. */
  cells: number[];
}

export interface Agreement {
  /** The share of the threshold segmenter's objects that the network has too. */
  ofThreshold: number;
  /** The share of the network's sure cells that the threshold segmenter has too. */
  ofNetwork: number;
}

/** What a frame has shown when the segmenters were calibrated on it from nothing. */
export interface Survey {
  threshold: Trial;
  network?: Trial;
  agreement?: Agreement;
  /** Set where the network was not asked. */
  thresholdOnly?: boolean;
  /** The part of the frame that both have seen, as its physical top, left, bottom and right. */
  box?: number[];
}

/** What the stream's cells look like. Any part is unknown until a frame has shown it. */
export interface Appearance {
  /** The radius to segment with. It changes in steps, so that equal frames give equal cells. */
  radius?: number;
  /** The running estimate of the radius, which `radius` follows. */
  measuredRadius?: number;
  polarity?: Polarity;
  noise?: number;
  sharpness?: number;
  /** The built-in segmenter in use. The first release stored none, and had only the threshold segmenter. */
  segmenter?: SegmenterName;
  /** The one channel that the network reads, among those that the settings allow. Without it, it reads their sum. */
  channel?: number;
  /** Only for one frame: how sure the network is of its cells, from 0 to 1. */
  sureness?: number;
  /** Only for one frame: the radius that a built-in segmenter was given. */
  usedRadius?: number;
  /** Only for the newest frame: how its masks differed from label images. */
  maskKinds?: MaskKind[];
  /** Only for the newest frame: its image's detail, and the sharpness of its own cells. */
  detail?: Detail;
  ownSharpness?: number;
  /** The number of cells, without those that the network doubts. */
  count?: number;
  /** How many frames the stream has had, and the number of the first of the next two frames to be surveyed. */
  frames?: number;
  surveyAt?: number;
  /** How many frames in a row have had no cells. */
  emptyFrames?: number;
  /** Set while the calibration rests on one frame alone. Every frame is then surveyed. */
  tentative?: boolean;
  /** The newest frame's survey, if it had one. */
  survey?: Survey;
  /** What the newest survey that found cells says about the segmenter in use. */
  secondOpinion?: SecondOpinion;
}

export interface SecondOpinion extends Agreement {
  /** The network's. */
  sureness: number;
}
