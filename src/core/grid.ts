/** `[z, y, x]` */
export type Vector = [number, number, number];

/** A stream's geometry, always with three axes. A plane has depth 1. */
export interface Grid {
  depth: number;
  height: number;
  width: number;
  /** The physical size of a voxel. */
  spacing: Vector;
  /** 2 for a plane, also where it was declared as a volume of depth 1. */
  dimensions: 2 | 3;
  /** False for bare points, which have no image border. */
  bounded: boolean;
}

/** Extends `[y, x]` to three axes. `[z, y, x]` is copied as it is. */
export function toVector(values: readonly number[], missingZ: number): Vector {
  return (values.length === 3 ? [...values] : [missingZ, ...values]) as Vector;
}

export function gridOf({
  shape,
  scale,
  dimensions,
}: {
  shape?: number[];
  scale?: number[];
  dimensions: 2 | 3;
}): Grid {
  const [depth, height, width] = toVector(shape ?? [1, 1], 1);
  return {
    depth,
    height,
    width,
    spacing: toVector(scale ?? [1, 1], scale?.[0] ?? 1),
    dimensions: shape && depth === 1 ? 2 : dimensions,
    bounded: shape !== undefined,
  };
}

/** A cell's position as a vector. */
export function positionOf({ z = 0, y, x }: { z?: number; y: number; x: number }): Vector {
  return [z, y, x];
}

/** The physical distance between two positions that are given in pixels. */
export function distanceBetween(a: Vector, b: Vector, { spacing }: Grid): number {
  return Math.hypot(...a.map((at, axis) => (at - b[axis]) * spacing[axis]));
}

export function pixelCount({ depth, height, width }: Grid): number {
  return depth * height * width;
}

/** The physical length of a pixel's side in the plane. */
export function pixelSize({ spacing }: Grid): number {
  return Math.sqrt(spacing[1] * spacing[2]);
}

function pixelsInUnitBall({ dimensions, spacing }: Grid): number {
  if (dimensions === 2) return Math.PI / (spacing[1] * spacing[2]);
  return (4 * Math.PI) / (3 * spacing[0] * spacing[1] * spacing[2]);
}

/** The physical radius of a disc or ball of `area` pixels. */
export function radiusOf(grid: Grid, area: number): number {
  return (area / pixelsInUnitBall(grid)) ** (1 / grid.dimensions);
}

/** The number of pixels in a disc or ball of the given physical radius. */
export function areaOf(grid: Grid, radius: number): number {
  return radius ** grid.dimensions * pixelsInUnitBall(grid);
}
