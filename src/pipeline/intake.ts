import { isDeepStrictEqual } from "node:util";
import { ARRAY_TYPES, formatShape, fromWireArray, sizeOf, type WireArray } from "../../protocol/arrays.js";
import { CellwireError } from "../../protocol/errors.js";
import type { WireFrame } from "../../protocol/requests.js";
import { gridOf, pixelCount } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, needsSegmenting } from "../core/layout.js";
import { numbersOf } from "../core/numeric.js";
import { tileCounts } from "../core/tile-counts.js";
import { MAX_CANDIDATES } from "../segment/candidates/proposal.js";
import { whyNotLabels } from "../segment/masks/raw.js";
import { chooseChannels } from "../segment/segment.js";
import { MAX_SEGMENTED_PIXELS } from "../segment/simd/workspace.js";

/** Far beyond any real coordinate, and small enough that squared distances stay finite. */
const MAX_COORDINATE = 1e12;
/** With a larger time or stage position, or a smaller time, shifts and speeds overflow. */
const MAX_READING = 1e20;
const MIN_TIME = 1e-100;
const RESERVED_FEATURE =
  /^(track_id|t|z|y|x|id|parent_track_id|parent_id|lineage_id|area|source_label|confidence|source_image|__proto__)$/;

/** Checks a frame against its stream before anything is stored, and returns the layout that it has. */
export function checkFrame(frame: WireFrame, header: Header, expected: Layout | undefined): Layout {
  const problem = findProblem(frame, header) ?? checkReadings(frame);
  if (problem) throw new CellwireError("bad_frame", `frame ${frame.t}: ${problem}`);
  const layout = layoutOf(frame);
  if (expected && !isDeepStrictEqual(layout, expected)) {
    const message = `frame ${frame.t} has ${describeLayout(layout)}, but the stream's frames have ${describeLayout(expected)}`;
    throw new CellwireError("bad_frame", message);
  }
  return layout;
}

function layoutOf(frame: WireFrame): Layout {
  return {
    image: (frame.image ?? []).map(({ dtype }) => dtype),
    labels: frame.labels?.length ?? 0,
    maps: [frame.foreground, frame.contours].flatMap((map) => (map ? [map.dtype] : [])),
    points: frame.points !== undefined,
    features: Object.keys(frame.features ?? {}).sort(),
  };
}

export function checkOrder(t: number, last: number | undefined): void {
  if (last !== undefined && t <= last) {
    throw new CellwireError("time_reversed", `frame ${t} comes after frame ${last}, but t must rise`);
  }
}

/** Each pixel layer of a frame, under the name that errors and the store give it. */
export function pixelLayers(frame: WireFrame): [name: string, array: WireArray][] {
  const numbered = (name: string, arrays?: WireArray[]): [string, WireArray][] =>
    (arrays ?? []).map((array, index) => [`${name}[${index}]`, array]);
  return [
    ...numbered("image", frame.image),
    ...numbered("labels", frame.labels),
    ...(["foreground", "contours"] as const).flatMap((name): [string, WireArray][] =>
      frame[name] ? [[name, frame[name]]] : [],
    ),
  ];
}

function describeLayout({ image, labels, maps, points, features }: Layout): string {
  return [
    image.length && `an image (${image.join(", ")})`,
    labels && `${labels} label image${labels > 1 ? "s" : ""}`,
    maps.length && `foreground and contours (${maps.join(", ")})`,
    points && "points",
    features.length && `the features ${features.join(", ")}`,
  ]
    .filter(Boolean)
    .join(" with ");
}

function findProblem(frame: WireFrame, header: Header): string | undefined {
  const { image, labels, foreground, contours, points, features } = frame;
  if (!image && !labels && !foreground && !points) {
    return "it has nothing to track; give image, labels, foreground with contours, or points";
  }
  if (!foreground !== !contours) return "foreground and contours must come together";
  if (points && (labels || foreground)) return "points cannot be combined with labels or foreground";
  if (features && !points) return "features can be sent only together with points";
  if (image?.some(({ dtype }) => dtype !== image[0].dtype)) {
    return `its channels must be of one type, not ${image.map(({ dtype }) => dtype).join(", ")}`;
  }
  if (header.channels && image?.length !== header.channels.length) {
    return `it has ${image?.length ?? 0} channels, but the stream names ${header.channels.length}`;
  }
  const unfit = whySettingsDoNotFit(header, layoutOf(frame));
  if (unfit) return unfit;

  for (const [name, array] of pixelLayers(frame)) {
    if (!isDeepStrictEqual(array.shape, header.shape)) {
      const declared = header.shape
        ? `the stream's shape is ${formatShape(header.shape)}`
        : "the stream declares no shape";
      return `${name} has shape ${formatShape(array.shape)}, but ${declared}`;
    }
    const problem =
      checkLength(name, array) ?? (name.startsWith("labels") ? checkLabels(name, array) : undefined);
    if (problem) return problem;
  }
  return points && checkPoints(points, features ?? {}, header.dimensions);
}

/** Why frames with these layers cannot be segmented with a header's settings and model, if there is a reason. */
export function whySettingsDoNotFit(header: Header, layout: Layout): string | undefined {
  const { image, labels, points } = layout;
  const { settings, model } = header;
  const given = chooseChannels(image, header).length;
  if (image.length > 0 && given === 0) {
    const present = header.channels?.join(", ") ?? image.map((_, index) => index).join(", ");
    return `the setting channel = ${settings.channel} names none of its channels (${present})`;
  }
  const grid = gridOf(header);
  if (labels > 0 && settings.labels_mode !== "keep" && pixelCount(grid) > MAX_SEGMENTED_PIXELS)
    return `its labels are too large to reshape (over ${MAX_SEGMENTED_PIXELS} pixels); set labels_mode = "keep"`;
  const tilePixels = pixelCount(grid) / sizeOf(tileCounts(grid, settings));
  if (needsSegmenting(header, layout) && tilePixels > MAX_SEGMENTED_PIXELS)
    return `a tile is too large to segment (over ${MAX_SEGMENTED_PIXELS} pixels); make tile_shape smaller`;
  if (!model || image.length === 0 || points) return undefined;
  if (model.channels !== undefined && model.channels !== given) {
    const advice = model.channels === 1 ? "; pick one with the setting `channel`" : "";
    return `the model takes ${model.channels} channels, not ${given}${advice}`;
  }
  if (model.taught && grid.depth > 1) return "a taught network segments only flat images, not volumes";
  return model.dimensions > header.dimensions ? "the model takes volumes, but the image is flat" : undefined;
}

function checkReadings({ time = 0, stage }: WireFrame): string | undefined {
  if (time !== 0 && Math.abs(time) < MIN_TIME)
    return `its time, ${time}, is too close to 0 to be a clock reading; give the time in seconds`;
  for (const [name, value] of Object.entries({ time, ...stage })) {
    if (Math.abs(value) > MAX_READING)
      return `its ${name === "time" ? name : `stage.${name}`}, ${value}, is beyond ±${MAX_READING.toExponential()}`;
  }
  return undefined;
}

export function checkLength(name: string, { dtype, shape, data }: WireArray): string | undefined {
  const needed = sizeOf(shape) * ARRAY_TYPES[dtype].BYTES_PER_ELEMENT;
  if (data.length === needed) return undefined;
  return `${name} has ${data.length} bytes, but ${dtype} of shape ${formatShape(shape)} needs ${needed}`;
}

function checkLabels(name: string, array: WireArray): string | undefined {
  const problem = whyNotLabels(fromWireArray(array));
  return problem && `${name} ${problem}`;
}

function checkPoints(
  points: WireArray,
  features: Record<string, WireArray>,
  dimensions: number,
): string | undefined {
  const [count, columns] = points.shape;
  if (points.shape.length !== 2 || columns !== dimensions) {
    return `points has shape ${formatShape(points.shape)}, but the stream needs ${count}×${dimensions}`;
  }
  if (count > MAX_CANDIDATES) return `${count} points are over the limit of ${MAX_CANDIDATES}`;
  for (const [name, values] of Object.entries(features)) {
    if (RESERVED_FEATURE.test(name))
      return `the feature "${name}" has the name of a built-in column; rename it`;
    if (!isDeepStrictEqual(values.shape, [count])) {
      return `the feature "${name}" has shape ${formatShape(values.shape)}, but there are ${count} points`;
    }
    const problem = checkLength(`the feature "${name}"`, values);
    if (problem) return problem;
  }
  const problem = checkLength("points", points);
  if (problem) return problem;
  const coordinates = numbersOf(fromWireArray(points));
  const bad = coordinates.findIndex((value) => !(Math.abs(value) < MAX_COORDINATE));
  return bad < 0 ? undefined : `point ${Math.floor(bad / columns)} has the coordinate ${coordinates[bad]}`;
}
