import type { DataType } from "../../protocol/arrays.js";
import type { Header } from "./header.js";

/** The layers that every frame of a stream has, fixed by its first frame. */
export interface Layout {
  image: DataType[];
  labels: number;
  /** The data types of the foreground and contour maps. It is empty if frames have none. */
  maps: DataType[];
  points: boolean;
  features: string[];
}

export const NO_LAYERS: Layout = { image: [], labels: 0, maps: [], points: false, features: [] };

export function intensityNames({ channels }: Header, layout: Layout): string[] {
  return layout.image.map((_, index) => `intensity_${channels?.[index] ?? index}`);
}

/** The names of the channels' means and of the points' features, in the order in which they are measured. */
export function measuredNames(header: Header, layout: Layout): string[] {
  return [...intensityNames(header, layout), ...layout.features];
}

export function hasMasks({ header, layout }: { header: Header; layout: Layout }): boolean {
  return header.shape !== undefined && !layout.points;
}

/** Whether cells must be found in a frame's pixels, and are not given as labels or points. */
export function needsSegmenting({ model }: Header, { image, labels, maps, points }: Layout): boolean {
  return maps.length > 0 || (image.length > 0 && !points && (labels === 0 || model !== undefined));
}

/** Whether the cells are found by the threshold segmenter or the shipped network, with nothing else to go on. */
export function usesBuiltInSegmenter(header: Header, layout: Layout): boolean {
  return needsSegmenting(header, layout) && !header.model && layout.maps.length === 0;
}
