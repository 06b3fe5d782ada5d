import { encodeInto } from "../../protocol/codec.js";
import { fromWireFrame, type ListedFrame, toWireFrame } from "../../protocol/frames.js";
import type { Acquisition } from "../core/acquisition.js";
import { gridOf, toVector } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { median, numbersOf } from "../core/numeric.js";
import type { Appearance, Survey } from "../segment/appearance.js";
import { fillPadding } from "../segment/candidates/padding.js";
import { type Levels, measureLevels } from "../segment/network/input.js";
import type { Network } from "../segment/network/network.js";
import {
  chooseChannels,
  completeFrame,
  type NetworkView,
  type Prediction,
  type Proposed,
  proposeForTile,
  proposeForTileByNetwork,
  type Segmentation,
  segment,
  segmentByNetwork,
  withoutCells,
} from "../segment/segment.js";
import { surveyFrame } from "../segment/survey/survey.js";
import { cutOut, type FrameTile } from "../segment/tiles/plan.js";
import { stitch } from "../segment/tiles/stitch.js";
import { type FrameSource, readFrame } from "./frame-source.js";

/** What to segment with. A tile also gets what it needs to know about its whole frame. */
export interface TaskContext extends Appearance {
  /** How the network's input is made from the channels. */
  levels?: Levels;
  /** Pixels from all over each channel, from which a model takes its statistics. */
  sample?: number[][];
  /** The first guess at the cells' radius. */
  guess?: number;
  /** For a survey that is to leave the network out. */
  thresholdOnly?: boolean;
}

export type TimedSegmentation = Segmentation & { acquisition: Acquisition; milliseconds: number };

/** Enough for a 99.8th percentile, the usual upper limit of a model's scaling, to rest on 40 pixels. */
const SAMPLE_PIXELS = 20_000;

async function predict(
  { image, points }: ListedFrame,
  header: Header,
  sample?: number[][],
): Promise<Prediction | undefined> {
  if (!header.model || !image || points) return undefined;
  const model = await (await import("../model/model.js")).loadModel(header.model);
  return model.predict(chooseChannels(image, header).map(numbersOf), toVector(image[0].shape, 1), sample);
}

function isForNetwork(calibration: Appearance): calibration is Appearance & NetworkView {
  return calibration.segmenter === "network" && calibration.radius !== undefined;
}

async function networkFor({ model }: Header): Promise<Network> {
  return (await import("../model/network.js")).loadNetwork(model?.path, model?.provider);
}

function acquisitionOf({ t, time, stage }: ListedFrame): Acquisition {
  return { t, time, stage };
}

/** The work that any thread of any machine can do, since it keeps no state. */
export const STATELESS_TASKS = {
  async segment(source: FrameSource, header: Header, calibration: TaskContext): Promise<TimedSegmentation> {
    const began = performance.now();
    const frame = fromWireFrame(readFrame(source));
    const segmentation = isForNetwork(calibration)
      ? await segmentByNetwork(frame, header, calibration, await networkFor(header))
      : segment(frame, header, calibration, await predict(frame, header));
    return { ...segmentation, acquisition: acquisitionOf(frame), milliseconds: performance.now() - began };
  },

  /** `header` has the tile's shape. */
  async segmentTile(
    source: FrameSource,
    header: Header,
    { sample, levels, guess, ...calibration }: TaskContext,
  ): Promise<Proposed> {
    const frame = fromWireFrame(readFrame(source));
    if (isForNetwork(calibration))
      return proposeForTileByNetwork(frame, header, calibration, await networkFor(header), levels);
    return proposeForTile(frame, header, calibration, guess, await predict(frame, header, sample));
  },

  async survey(source: FrameSource, header: Header, { thresholdOnly }: TaskContext): Promise<Survey> {
    const network = gridOf(header).depth === 1 && !thresholdOnly ? await networkFor(header) : undefined;
    return surveyFrame(fromWireFrame(readFrame(source)), header, network);
  },
};

/** The work that needs all of a frame, even if it is tiled. */
export const WHOLE_FRAME_TASKS = {
  withoutCells(source: FrameSource, header: Header): TimedSegmentation {
    const frame = fromWireFrame(readFrame(source));
    return { ...withoutCells(frame, header), acquisition: acquisitionOf(frame), milliseconds: 0 };
  },

  /** Each tile as a frame message. Labels are not cut, since they are taken as they are. */
  cut(
    source: FrameSource,
    header: Header,
    tiles: FrameTile[],
    calibration: Appearance,
  ): { parts: Uint8Array[] } & Pick<TaskContext, "sample" | "levels"> {
    const grid = gridOf(header);
    const { t, image, foreground, contours } = fromWireFrame(readFrame(source));
    const parts = tiles.map((tile) => {
      const ownForeground = foreground && cutOut(foreground, tile, grid);
      const ownContours = contours && cutOut(contours, tile, grid);
      const ownImage =
        header.model || !foreground ? image?.map((channel) => cutOut(channel, tile, grid)) : undefined;
      return encodeInto(
        toWireFrame({ t, image: ownImage, foreground: ownForeground, contours: ownContours }),
        (size) => new Uint8Array(size),
      );
    });
    if (isForNetwork(calibration)) {
      const { channels } = fillPadding(chooseChannels(image ?? [], header).map(numbersOf), grid);
      return { parts, levels: measureLevels(channels, grid, calibration.radius, calibration.channel) };
    }
    const sample =
      header.model &&
      chooseChannels(image ?? [], header).map(({ data }) => {
        // An odd stride does not keep to a few columns of an image whose width is even.
        const stride = Math.ceil(data.length / SAMPLE_PIXELS) | 1;
        return Array.from({ length: Math.ceil(data.length / stride) }, (_, i) => Number(data[i * stride]));
      });
    return { parts, sample };
  },

  join(
    source: FrameSource,
    header: Header,
    calibration: Appearance,
    tiles: FrameTile[],
    parts: Proposed[],
  ): Omit<TimedSegmentation, "milliseconds"> {
    const frame = fromWireFrame(readFrame(source));
    const proposals = parts[0].proposals.map((_, kind) =>
      stitch(
        parts.map((part) => part.proposals[kind]),
        tiles,
        gridOf(header),
      ),
    );
    const usual = (name: "noise" | "sharpness"): number | undefined =>
      median(parts.flatMap(({ frameCalibration }) => frameCalibration[name] || [])) || undefined;
    const frameCalibration = {
      noise: usual("noise"),
      sharpness: usual("sharpness"),
      polarity: parts.find((part) => part.frameCalibration.polarity)?.frameCalibration.polarity,
    };
    return {
      ...completeFrame(frame, header, calibration, { proposals, frameCalibration }),
      acquisition: acquisitionOf(frame),
    };
  },
};
