import type { NdArray, NumberArray } from "../../protocol/arrays.js";
import type { ListedFrame } from "../../protocol/frames.js";
import { type Grid, gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { numbersOf } from "../core/numeric.js";
import type { Settings } from "../core/settings.js";
import type { Appearance } from "./appearance.js";
import { calibrate } from "./calibrate.js";
import { type Candidates, describe } from "./candidates/candidates.js";
import { labelsToMaps, proposeFromMaps, proposeFromShape } from "./candidates/contours.js";
import { combineProposals } from "./candidates/ensemble.js";
import { proposeLabels } from "./candidates/labels.js";
import { measureAtoms, measureBackground } from "./candidates/measure.js";
import { describePoints, sampleAt } from "./candidates/points.js";
import { checkCandidateCount, type Proposal } from "./candidates/proposal.js";
import { coverOf, runsAbove } from "./candidates/runs.js";
import { firstRadiusGuess, measurePolarity, proposeFromImage } from "./threshold/intensity.js";

/** Added to a foreground map before its logarithm is taken. Chosen by hand, as a tenth of a probability's range. */
const FOREGROUND_FLOOR = 0.1;
/** The foreground that is made from label images is 0 or 1, so it is cut halfway. */
const BINARY_THRESHOLD = 0.5;

export interface Segmentation {
  candidates: Candidates;
  /** The calibration as measured on this frame alone. */
  frameCalibration: Appearance;
}

/** A model's output for the frame's image. */
export interface Prediction {
  foreground: NumberArray;
  contours?: NumberArray;
}

interface Layers {
  channels: NumberArray[];
  /** The channels that the built-in segmenter reads. */
  segmentedChannels: NumberArray[];
  labels: NumberArray[];
  maps: Prediction[];
}

/** The proposals from a frame's image and maps, before those from labels are added and candidates are measured. */
export interface Proposed {
  proposals: Proposal[];
  frameCalibration: Appearance;
}

/** Turns a frame into candidates. */
export function segment(
  frame: ListedFrame,
  header: Header,
  calibration: Appearance,
  prediction?: Prediction,
): Segmentation {
  const grid = gridOf(header);
  const { settings } = header;
  if (frame.points) {
    const channels = (frame.image ?? []).map(numbersOf);
    const coordinates = numbersOf(frame.points);
    const features = [
      ...channels.map((channel) => sampleAt(coordinates, header.shape ?? [], channel)),
      ...Object.keys(frame.features ?? {})
        .sort()
        .map((name) => numbersOf(frame.features?.[name] as NdArray)),
    ];
    return {
      candidates: describePoints(coordinates, header.dimensions, features, grid),
      frameCalibration: {},
    };
  }

  const layers = layersOf(frame, header, prediction);
  const rounds = calibrate(grid, settings, calibration);
  let round = rounds.next();
  while (!round.done) {
    const fromPixels = proposeFromPixels(layers, grid, settings, round.value);
    round = rounds.next(segmentWith(layers, grid, settings, round.value, fromPixels));
  }
  return round.value;
}

/** A tile's proposals. `guess` is the whole frame's first guess at the radius. */
export function proposeForTile(
  frame: ListedFrame,
  header: Header,
  calibration: Appearance,
  guess?: number,
  prediction?: Prediction,
): Proposed {
  return proposeFromPixels(
    layersOf(frame, header, prediction),
    gridOf(header),
    header.settings,
    calibration,
    guess,
  );
}

/** A frame's candidates, given what its tiles have proposed. */
export function completeFrame(
  frame: ListedFrame,
  header: Header,
  calibration: Appearance,
  proposed: Proposed,
): Segmentation {
  return segmentWith(layersOf(frame, header), gridOf(header), header.settings, calibration, proposed);
}

function layersOf(frame: ListedFrame, header: Header, prediction?: Prediction): Layers {
  const channels = (frame.image ?? []).map(numbersOf);
  const given = frame.foreground && {
    foreground: numbersOf(frame.foreground),
    contours: frame.contours && numbersOf(frame.contours),
  };
  return {
    channels,
    segmentedChannels: chooseChannels(channels, header),
    labels: (frame.labels ?? []).map(numbersOf),
    maps: [given, prediction].filter((maps) => maps !== undefined),
  };
}

/** The channel named by the `channel` setting, or all. */
export function chooseChannels<T>(channels: T[], { settings: { channel }, channels: names }: Header): T[] {
  if (channel === undefined || channels.length === 0) return channels;
  const chosen = channels[typeof channel === "string" ? (names ?? []).indexOf(channel) : channel];
  return chosen === undefined ? [] : [chosen];
}

function proposeFromPixels(
  layers: Layers,
  grid: Grid,
  settings: Settings,
  calibration: Appearance,
  firstGuess = firstRadiusGuess(grid),
): Proposed {
  const { radius } = calibration;
  const guess = radius ?? firstGuess;
  const proposals = layers.maps.map(({ foreground, contours }) =>
    contours
      ? proposeFromMaps({ foreground, contours }, grid, settings, radius)
      : proposeFromShape(runsAbove(foreground, settings.threshold, grid.width), grid, settings, guess, {
          signal: foreground,
          floor: FOREGROUND_FLOOR,
          weight: 1,
        }),
  );
  if (proposals.length || layers.labels.length) return { proposals, frameCalibration: {} };
  const polarity = calibration.polarity ?? measurePolarity(layers.segmentedChannels, grid);
  const { proposal, noise, sharpness } = proposeFromImage(
    layers.segmentedChannels,
    grid,
    settings,
    guess,
    polarity,
  );
  return {
    proposals: [proposal],
    frameCalibration: { noise, sharpness, polarity: proposal.doubt.length ? polarity : undefined },
  };
}

function segmentWith(
  layers: Layers,
  grid: Grid,
  settings: Settings,
  calibration: Appearance,
  fromPixels: Proposed,
): Segmentation {
  const { radius } = calibration;
  const proposals = [...proposeFromLabels(layers.labels, grid, settings, radius), ...fromPixels.proposals];
  const proposal = proposals.length === 1 ? proposals[0] : combineProposals(proposals, grid.width);
  checkCandidateCount(proposal.doubt.length);
  const moments = measureAtoms(proposal.runs, proposal.atomCount, grid, layers.channels);
  const background = measureBackground(proposal.runs, layers.channels);
  const candidates = describe(proposal, moments, background, grid, { usualRadius: radius });
  const frameCalibration = { ...fromPixels.frameCalibration, radius: candidates.radius || undefined };
  return { candidates, frameCalibration };
}

function proposeFromLabels(
  images: NumberArray[],
  grid: Grid,
  settings: Settings,
  radius?: number,
): Proposal[] {
  if (images.length === 0) return [];
  if (settings.labels_mode === "contours") {
    const maps = labelsToMaps(images, grid, settings.sigma);
    return [proposeFromMaps(maps, grid, { ...settings, threshold: BINARY_THRESHOLD }, radius)];
  }
  const proposals = images.map((labels, index) => proposeLabels(labels, grid.width, index));
  if (settings.labels_mode === "keep") return proposals;
  const reshaped = proposals.map(({ runs, atomCount }) =>
    proposeFromShape(coverOf(runs, atomCount, grid.width), grid, settings, radius ?? firstRadiusGuess(grid)),
  );
  return [...proposals, ...reshaped];
}
