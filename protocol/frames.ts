import { fromWireArray, type NdArray, toWireArray } from "./arrays.js";
import type { Declaration, Stage, WireFrame } from "./requests.js";

/** One time point. Give `image`, `labels`, `foreground` with `contours`, or `points`; `image` may join any. */
export interface Frame {
  /** The frame's index. It rises, and may start anywhere and skip. */
  t: number;
  /** Clock time in seconds. */
  time?: number;
  /** Where the field of view lies in the sample, in the unit of the stream's scale. */
  stage?: Stage;
  /** One array per channel. */
  image?: NdArray | NdArray[];
  /** One label image, or several that compete. */
  labels?: NdArray | NdArray[];
  foreground?: NdArray;
  contours?: NdArray;
  /** Pixel positions, one row of `[z,] y, x` per cell. */
  points?: NdArray;
  /** One value per point for each name. */
  features?: Record<string, NdArray>;
}

export function listOf<T>(layer: T | T[] | undefined): T[] {
  if (layer === undefined) return [];
  return Array.isArray(layer) ? layer : [layer];
}

type Layers<A> = Pick<Frame, "t" | "time" | "stage"> & {
  image?: A[];
  labels?: A[];
  foreground?: A;
  contours?: A;
  points?: A;
  features?: Record<string, A>;
};

/** A frame whose `image` and `labels` are always lists. */
export type ListedFrame = Layers<NdArray>;

function mapLayers<A, B>(frame: Layers<A>, convert: (array: A) => B): Layers<B> {
  const { t, time, stage, image, labels, foreground, contours, points, features } = frame;
  return {
    t,
    time: time ?? undefined,
    stage: stage ?? undefined,
    image: image?.map(convert),
    labels: labels?.map(convert),
    foreground: foreground ? convert(foreground) : undefined,
    contours: contours ? convert(contours) : undefined,
    points: points ? convert(points) : undefined,
    features: features
      ? Object.fromEntries(Object.entries(features).map(([name, a]) => [name, convert(a)]))
      : undefined,
  };
}

export function toWireFrame(frame: Frame): WireFrame {
  const { image, labels } = frame;
  return mapLayers(
    { ...frame, image: image && listOf(image), labels: labels && listOf(labels) },
    toWireArray,
  );
}

export function fromWireFrame(frame: WireFrame): ListedFrame {
  return mapLayers(frame, fromWireArray);
}

/** Completes a declaration with the geometry of the stream's first frame. */
export function declareFrom(declaration: Declaration, frame: WireFrame): Declaration {
  if (declaration.shape || declaration.dimensions) return declaration;
  const pixels = frame.labels?.[0] ?? frame.foreground ?? frame.image?.[0];
  if (pixels) return { ...declaration, shape: pixels.shape };
  return { ...declaration, dimensions: frame.points?.shape[1] === 3 ? 3 : 2 };
}
