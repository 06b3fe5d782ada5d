/** One channel of a flat image. */
export interface Plane {
  values: Float32Array;
  height: number;
  width: number;
}

/** A frame after scaling. `detail` is the deviation within each pixel, which keeps the texture that scaling averages away. */
export interface NetworkInput extends Plane {
  detail: Float32Array;
}

/** The network's answer for each pixel. All values lie between 0 and 1. */
export interface CellMaps {
  height: number;
  width: number;
  /** The probability that the pixel belongs to a cell. */
  foreground: Float32Array;
  /** The pixel's distance to its cell's outline, as a share of the cell's greatest. */
  depth: Float32Array;
  /** The probability that two cells touch here. */
  contact: Float32Array;
  /** The logarithm of the cell's radius in pixels, divided by `LOG_RADIUS_RANGE`. */
  size: Float32Array;
}

/** The segmenting network: the shipped one, or one that a user has taught. */
export type Network = (input: NetworkInput) => Promise<CellMaps>;

/** As in `training/segmenter/targets.py`. */
export const LOG_RADIUS_RANGE = 4.5;
/** A frame is scaled so that its cells have this radius in pixels, which is the middle of the training pictures' range. */
export const WORKING_RADIUS = 9;
/** The network halves its input four times, so each side must be a multiple of this. */
export const SIDE_STEP = 16;
