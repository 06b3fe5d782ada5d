import type { NdArray, NumberArray } from "../../protocol/arrays.js";
import type { ListedFrame } from "../../protocol/frames.js";
import { type Grid, gridOf, pixelSize } from "../grid.js";
import type { Header } from "../header.js";
import type { Settings } from "../settings.js";
import type { Appearance } from "./appearance.js";
import { type Candidates, describe } from "./candidates.js";
import { labelsToMaps, proposeFromMaps, proposeFromShape } from "./contours.js";
import { combineProposals } from "./ensemble.js";
import { firstRadiusGuess, measurePolarity, proposeFromImage } from "./intensity.js";
import { proposeLabels } from "./labels.js";
import { measureAtoms, measureBackground } from "./measure.js";
import { describePoints, sampleAt } from "./points.js";
import { checkCandidateCount, type Proposal } from "./proposal.js";
import { coverOf, runsAbove } from "./runs.js";

export interface Segmentation {
  candidates: Candidates;
  /** What this frame alone shows. */
  seen: Appearance;
}

/** What a model made of the frame's image. */
export interface Prediction {
  foreground: NumberArray;
  contours?: NumberArray;
}

interface Layers {
  channels: NumberArray[];
  /** The channels that the built-in segmenter reads. */
  stained: NumberArray[];
  labels: NumberArray[];
  maps: Prediction[];
}

const MOST_ROUNDS = 6;
const SETTLED = 0.08;
const RAGGED = 0.02;
/** In pixels. */
const SMALL_GUESS = 5;

/** Turns a frame into candidates. While the cells' size is unknown, it is found by trying until it settles. */
export function segment(
  frame: ListedFrame,
  header: Header,
  known: Appearance,
  prediction?: Prediction,
): Segmentation {
  const grid = gridOf(header);
  const { settings } = header;
  const channels = (frame.image ?? []).map(numbersOf);
  if (frame.points) {
    const coordinates = numbersOf(frame.points);
    const features = [
      ...channels.map((channel) => sampleAt(coordinates, header.shape ?? [], channel)),
      ...Object.keys(frame.features ?? {})
        .sort()
        .map((name) => numbersOf(frame.features?.[name] as NdArray)),
    ];
    return { candidates: describePoints(coordinates, header.dimensions, features, grid), seen: {} };
  }

  const given = frame.foreground && {
    foreground: numbersOf(frame.foreground),
    contours: frame.contours && numbersOf(frame.contours),
  };
  const layers: Layers = {
    channels,
    stained: chooseChannels(channels, header),
    labels: (frame.labels ?? []).map(numbersOf),
    maps: [given, prediction].filter((maps) => maps !== undefined),
  };
  const appearance = {
    radius: settings.cell_radius ?? known.radius,
    polarity: settings.polarity ?? known.polarity,
  };
  const first = segmentWith(layers, grid, settings, appearance);
  if (appearance.radius || first.candidates.certain) return first;
  const settle = (start: number): Segmentation => {
    for (let [radius, round] = [start, 1]; ; round++) {
      const result = segmentWith(layers, grid, settings, {
        radius,
        polarity: appearance.polarity ?? first.seen.polarity,
      });
      if (!result.seen.radius) return result;
      if (Math.abs(result.seen.radius / radius - 1) < SETTLED || round === MOST_ROUNDS)
        return { ...result, seen: { ...result.seen, radius } };
      radius = result.seen.radius;
    }
  };
  // Small or crowded cells can drown in the smoothing of a large guess, which then finds nothing or ragged clumps.
  const fromAbove = first.seen.radius ? settle(first.seen.radius) : first;
  if (fromAbove.candidates.misfit < RAGGED) return fromAbove;
  const fromBelow = settle(SMALL_GUESS * pixelSize(grid));
  const better = fromBelow.seen.radius && !(fromBelow.candidates.misfit > 0.7 * fromAbove.candidates.misfit);
  return better ? fromBelow : fromAbove;
}

/** The channel named by the `channel` setting, or all. */
export function chooseChannels<T>(channels: T[], { settings: { channel }, channels: names }: Header): T[] {
  if (channel === undefined || channels.length === 0) return channels;
  const chosen = channels[typeof channel === "string" ? (names ?? []).indexOf(channel) : channel];
  return chosen === undefined ? [] : [chosen];
}

function segmentWith(layers: Layers, grid: Grid, settings: Settings, known: Appearance): Segmentation {
  const { radius } = known;
  const guess = radius ?? firstRadiusGuess(grid);
  const proposals = [
    ...proposeFromLabels(layers.labels, grid, settings, radius),
    ...layers.maps.map(({ foreground, contours }) =>
      contours
        ? proposeFromMaps({ foreground, contours }, grid, settings, radius)
        : proposeFromShape(runsAbove(foreground, settings.threshold, grid.width), grid, settings, guess, {
            signal: foreground,
            floor: 0.1,
            weight: 1,
          }),
    ),
  ];
  let look: Appearance = {};
  if (proposals.length === 0) {
    const polarity = known.polarity ?? measurePolarity(layers.stained, grid);
    const { proposal, noise, sharpness } = proposeFromImage(layers.stained, grid, settings, guess, polarity);
    proposals.push(proposal);
    look = { noise, sharpness, polarity: proposal.doubt.length ? polarity : undefined };
  }

  const proposal = proposals.length === 1 ? proposals[0] : combineProposals(proposals, grid.width);
  checkCandidateCount(proposal.doubt.length);
  const moments = measureAtoms(proposal.runs, proposal.atomCount, grid, layers.channels);
  const background = measureBackground(proposal.runs, layers.channels);
  const candidates = describe(proposal, moments, background, grid, { usualRadius: radius });
  return { candidates, seen: { ...look, radius: candidates.radius || undefined } };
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
    return [proposeFromMaps(maps, grid, { ...settings, threshold: 0.5 }, radius)];
  }
  const proposals = images.map((labels, index) => proposeLabels(labels, grid.width, index));
  if (settings.labels_mode === "keep") return proposals;
  const reshaped = proposals.map(({ runs, atomCount }) =>
    proposeFromShape(coverOf(runs, atomCount, grid.width), grid, settings, radius ?? firstRadiusGuess(grid)),
  );
  return [...proposals, ...reshaped];
}

export function numbersOf({ data }: NdArray): NumberArray {
  if (!(data instanceof BigInt64Array || data instanceof BigUint64Array)) return data;
  const halves = new Uint32Array(data.buffer, data.byteOffset, 2 * data.length);
  const numbers = new Float64Array(data.length);
  for (let i = 0; i < numbers.length; i++) numbers[i] = halves[2 * i + 1] ? Number(data[i]) : halves[2 * i];
  return numbers;
}
