import type { NumberArray } from "../../../protocol/arrays.js";
import type { ListedFrame } from "../../../protocol/frames.js";
import { type Grid, gridOf, pixelSize, radiusOf } from "../../core/grid.js";
import type { Header } from "../../core/header.js";
import { clamp, numbersOf } from "../../core/numeric.js";
import type { SegmenterName, Survey, Trial } from "../appearance.js";
import type { Candidates } from "../candidates/candidates.js";
import { fillPadding } from "../candidates/padding.js";
import { zoomFor } from "../network/input.js";
import type { Network } from "../network/network.js";
import {
  chooseChannels,
  type NetworkView,
  type Segmentation,
  segment,
  segmentByNetwork,
} from "../segment.js";
import { agreementOf } from "./agreement.js";
import { findScale } from "./scale.js";
import { busiestWindow, cutWindow, type Window } from "./window.js";

// The numbers below were chosen by hand.

/** A larger frame is surveyed on a window with this side, and a volume on as many voxels as two such planes have. */
const MAX_SIDE = 1400;
const MAX_PLANES = 2;
/** But a window is wide enough for a few large nuclei. */
const MIN_SIDE = 256;
/** The network's trial is limited to a window that has this side after scaling. */
const MAX_SCALED_SIDE = 640;
/** An object in which the network sees no cell is uneven light if its radius is over this share of the frame's side. */
const MAX_UNSEEN_RADIUS = 0.12;
/** One channel is used alone only if the network finds this many times the sure cells in it that it finds in their sum. */
const MIN_GAIN_OF_ONE_CHANNEL = 1.1;
/** Only this many channels are tried alone, since each takes time. */
const MAX_SINGLE_CHANNELS = 4;

/**
 * Calibrates both segmenters from nothing on one frame, and compares what they find. The one that the stream does not
 * use still gives a second opinion for the verdict. `network` is absent where it cannot be used, or is not needed.
 */
export async function surveyFrame(frame: ListedFrame, header: Header, network?: Network): Promise<Survey> {
  const whole = gridOf(header);
  const side = Math.ceil(clamp(MAX_SIDE * Math.sqrt(MAX_PLANES / whole.depth), MIN_SIDE, MAX_SIDE));
  const { channels } = fillPadding(chooseChannels(frame.image ?? [], header).map(numbersOf), whole);
  const middlePlane = channels[0].subarray((whole.depth >> 1) * whole.height * whole.width);
  const { window } = busiestWindow(middlePlane, whole, side);
  const part = partOf({ header, channels, top: 0, left: 0 }, window);

  const byThreshold = segment(frameOf(part), part.header, {});
  const threshold = trialOf("threshold", byThreshold, part);
  if (!network) return { threshold, thresholdOnly: true };
  const tried = await tryNetwork(network, part);
  if (!tried) {
    const { height, width } = gridOf(part.header);
    const isGlow = (threshold.radius ?? 0) > MAX_UNSEEN_RADIUS * Math.min(height, width) * pixelSize(whole);
    return { threshold: isGlow ? { ...threshold, count: 0 } : threshold };
  }
  const { result, seen } = tried;
  const { height, width, spacing } = gridOf(seen.header);
  const offset = { top: seen.top - part.top, left: seen.left - part.left };
  return {
    threshold,
    network: trialOf("network", result, seen),
    box: [seen.top, seen.left, seen.top + height, seen.left + width].map(
      (pixels, side) => pixels * spacing[1 + (side % 2)],
    ),
    agreement: agreementOf(
      byThreshold.candidates,
      gridOf(part.header),
      result.candidates,
      gridOf(seen.header),
      offset,
    ),
  };
}

/** The channels that are segmented, within a window whose corner lies at `top` and `left` in the frame. */
interface Part {
  header: Header;
  channels: NumberArray[];
  top: number;
  left: number;
}

function partOf({ header, channels, top, left }: Part, window: Window): Part {
  const shape = [...(header.shape ?? []).slice(0, -2), window.height, window.width];
  return {
    header: { ...header, shape, settings: { ...header.settings, channel: undefined } },
    channels: channels.map((channel) => cutWindow(channel, gridOf(header), window)),
    top: top + window.top,
    left: left + window.left,
  };
}

function frameOf({ header: { shape = [] }, channels }: Part): ListedFrame {
  return { t: 0, image: channels.map((data) => ({ data, shape })) };
}

/** Undefined where the network finds no cell at any scale. */
async function tryNetwork(
  network: Network,
  part: Part,
): Promise<{ result: Segmentation; seen: Part } | undefined> {
  const grid = gridOf(part.header);
  const view = await chooseView(network, part, grid);
  if (!view) return undefined;
  const { channel } = view;
  const side = Math.ceil(MAX_SCALED_SIDE / Math.max(...zoomFor(grid, view.radius)));
  const seen = partOf(part, busiestWindow(part.channels[channel ?? 0], grid, side).window);
  const result = await segmentByNetwork(frameOf(seen), seen.header, view, network);
  return { result: { ...result, frameCalibration: { ...result.frameCalibration, channel } }, seen };
}

/** The channel, or the sum of all, in which the network finds the most cells, and their radius. */
async function chooseView(
  network: Network,
  { header, channels }: Part,
  grid: Grid,
): Promise<NetworkView | undefined> {
  const given = header.settings.cell_radius;
  if (given && channels.length === 1) return { radius: given };
  const ofSum = await findScale(network, channels, grid);
  let best: NetworkView | undefined = ofSum;
  let toBeat = MIN_GAIN_OF_ONE_CHANNEL * (ofSum?.cells ?? 0);
  const singles = channels.length > 1 ? Math.min(channels.length, MAX_SINGLE_CHANNELS) : 0;
  for (let channel = 0; channel < singles; channel++) {
    const scale = await findScale(network, channels, grid, channel);
    if (!scale || scale.cells <= toBeat) continue;
    best = { radius: scale.radius, channel };
    toBeat = scale.cells;
  }
  return given ? { ...best, radius: given } : best;
}

function trialOf(
  segmenter: SegmenterName,
  { candidates, frameCalibration }: Segmentation,
  part: Part,
): Trial {
  const { radius, polarity, channel, sureness, count = 0 } = frameCalibration;
  return { segmenter, radius, polarity, channel, sureness, count, cells: listCells(candidates, part) };
}

function listCells({ likely, position, area }: Candidates, { header, top, left }: Part): number[] {
  const grid = gridOf(header);
  return [...likely].flatMap((cell) => [
    position[3 * cell + 1] + top * grid.spacing[1],
    position[3 * cell + 2] + left * grid.spacing[2],
    radiusOf(grid, area[cell]),
  ]);
}
