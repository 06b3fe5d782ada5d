import type { NdArray, NumberArray } from "../../protocol/arrays.js";
import type { ListedFrame } from "../../protocol/frames.js";
import { type Grid, gridOf, pixelCount } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { numbersOf } from "../core/numeric.js";
import type { Settings } from "../core/settings.js";
import type { Appearance } from "./appearance.js";
import { calibrate } from "./calibrate.js";
import { type Candidates, describe, surenessOf } from "./candidates/candidates.js";
import { labelsToMaps, proposeFromMaps, proposeFromShape } from "./candidates/contours.js";
import { combineProposals } from "./candidates/ensemble.js";
import { certainCells } from "./candidates/labels.js";
import { measureAtoms, measureBackground } from "./candidates/measure.js";
import { fillPadding, type ValidPart } from "./candidates/padding.js";
import { describePoints, sampleAt } from "./candidates/points.js";
import { checkCandidateCount, type Proposal } from "./candidates/proposal.js";
import { coverOf, RunBuilder, runsAbove } from "./candidates/runs.js";
import { measureDetail } from "./detail.js";
import { findObjects, type MaskObjects, paintObjects } from "./masks/objects.js";
import { measureSharpness, proposeFromNetwork } from "./network/cells.js";
import { applyLevels, type Levels, measureLevels, networkInput, zoomFor } from "./network/input.js";
import type { Network } from "./network/network.js";
import { firstRadiusGuess, measurePolarity, proposeFromImage } from "./threshold/intensity.js";

/** Added to a foreground map before its logarithm is taken. Chosen by hand, as a tenth of a probability's range. */
const FOREGROUND_FLOOR = 0.1;
/** The foreground that is made from label images is 0 or 1, so it is cut halfway. */
const BINARY_THRESHOLD = 0.5;

/** A frame counts as empty unless the network is this sure of some cell. Below it, the tracker keeps few. */
const MIN_COUNTED_SURENESS = 0.5;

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
  /** The part of the image that is not padding, where it has any. */
  valid?: ValidPart;
}

/** The proposals from a frame's image and maps, before those from labels are added and candidates are measured. */
export interface Proposed {
  proposals: Proposal[];
  frameCalibration: Appearance;
}

/** How the network looks at a frame: the radius that it is scaled for, and the channel that is read. */
export type NetworkView = Pick<Appearance, "channel"> & { radius: number };

/** Turns a frame into candidates, with anything but the network. */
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

/** Turns a frame's image into candidates with the network. */
export async function segmentByNetwork(
  frame: ListedFrame,
  header: Header,
  calibration: NetworkView,
  network: Network,
): Promise<Segmentation> {
  const layers = layersOf(frame, header);
  const proposed = await proposeByNetwork(layers, header, calibration, network);
  return segmentWith(layers, gridOf(header), header.settings, calibration, proposed);
}

/** The result for a frame in which a survey has found no cells. */
export function withoutCells(frame: ListedFrame, header: Header): Segmentation {
  const none = { ...certainCells(new RunBuilder().finish(), new Float64Array(0), -1), certain: false };
  return completeFrame(frame, header, {}, { proposals: [none], frameCalibration: {} });
}

/** A tile's proposal from the network. `levels` are the whole frame's. */
export function proposeForTileByNetwork(
  frame: ListedFrame,
  header: Header,
  calibration: NetworkView,
  network: Network,
  levels?: Levels,
): Promise<Proposed> {
  return proposeByNetwork(layersOf(frame, header), header, calibration, network, levels);
}

async function proposeByNetwork(
  { segmentedChannels: channels, valid }: Layers,
  header: Header,
  { radius, channel }: NetworkView,
  network: Network,
  levels = measureLevels(channels, gridOf(header), radius, channel),
): Promise<Proposed> {
  const grid = gridOf(header);
  const input = networkInput(applyLevels(channels, grid, levels), zoomFor(grid, radius));
  const maps = await network(input);
  const gain = levels.weights.reduce((sum, weight) => sum + weight, 0);
  return {
    proposals: [proposeFromNetwork(maps, grid, header.settings, radius, valid)],
    frameCalibration: { sharpness: measureSharpness(input, maps) / gain || 0 },
  };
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
  const raw = (frame.image ?? []).map(numbersOf);
  const imageOnly = !frame.labels && !frame.foreground && !prediction;
  const { channels, valid } = imageOnly
    ? fillPadding(raw, gridOf(header))
    : { channels: raw, valid: undefined };
  const given = frame.foreground && {
    foreground: numbersOf(frame.foreground),
    contours: frame.contours && numbersOf(frame.contours),
  };
  return {
    channels,
    valid,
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
    layers.valid,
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
  const masks = layers.labels.map((labels) => findObjects(labels, grid, settings.min_area));
  const proposals = [...proposeFromLabels(masks, grid, settings, radius), ...fromPixels.proposals];
  const proposal = proposals.length === 1 ? proposals[0] : combineProposals(proposals, grid.width);
  checkCandidateCount(proposal.doubt.length);
  const moments = measureAtoms(proposal.runs, proposal.atomCount, grid, layers.channels);
  const background = measureBackground(proposal.runs, layers.channels);
  const candidates = describe(proposal, moments, background, grid, { usualRadius: radius });
  const frameCalibration = {
    ...fromPixels.frameCalibration,
    radius: candidates.radius || undefined,
    maskKinds: masks.flatMap(({ kinds }) => kinds),
    detail: measureDetail(layers.segmentedChannels, grid.width),
    sureness: surenessOf(candidates),
    count: candidates.likely.filter((cell) => (candidates.sureness?.[cell] ?? 1) >= MIN_COUNTED_SURENESS)
      .length,
  };
  return { candidates, frameCalibration };
}

function proposeFromLabels(
  masks: MaskObjects[],
  grid: Grid,
  settings: Settings,
  radius?: number,
): Proposal[] {
  if (masks.length === 0) return [];
  if (settings.labels_mode === "contours") {
    const maps = labelsToMaps(
      masks.map((mask) => paintObjects(mask, pixelCount(grid))),
      grid,
      settings.sigma,
    );
    return [proposeFromMaps(maps, grid, { ...settings, threshold: BINARY_THRESHOLD }, radius)];
  }
  const proposals = masks.map(({ runs, values }, index) => certainCells(runs, values, index));
  if (settings.labels_mode === "keep") return proposals;
  const reshaped = proposals.map(({ runs, atomCount }) =>
    proposeFromShape(coverOf(runs, atomCount, grid.width), grid, settings, radius ?? firstRadiusGuess(grid)),
  );
  return [...proposals, ...reshaped];
}
