import type { NumberArray } from "../../protocol/arrays.js";
import type { Cell } from "../../protocol/cells.js";
import { maskRuns } from "../../protocol/masks.js";
import { type Acquisition, clockOf } from "../core/acquisition.js";
import { type Grid, gridOf, positionOf, type Vector } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { intensityNames, type Layout } from "../core/layout.js";
import type { FeatureName } from "../core/settings.js";
import { StageAxes } from "../core/stage-axes.js";
import { sampleAt } from "../segment/candidates/points.js";
import { featureColumns, featuresOf } from "./catalogue.js";
import { axesOf, boundsOf } from "./extent.js";
import { iouOf } from "./overlap.js";
import { perimeterOf } from "./perimeter.js";
import { surfaceOf } from "./surface.js";

/** A cell with the data that its features are computed from. A point's mask is empty. */
export interface MeasuredCell {
  cell: Pick<Cell, "z" | "y" | "x" | "area">;
  mask: Uint8Array;
  acquisition: Acquisition;
}

type Values = Record<string, number>;

/** Measures a stream's enabled features. The same code serves the tracker, edits and past frames. */
export class FeatureMeasurer {
  readonly columns: string[];
  readonly grid: Grid;
  readonly #header: Header;
  readonly #intensities: string[];
  readonly #columnsOf: Map<FeatureName, string[]>;
  readonly #axes: StageAxes;

  constructor(header: Header, layout: Layout, enabled: readonly FeatureName[]) {
    this.columns = featureColumns(header, layout, enabled);
    this.grid = gridOf(header);
    this.#header = header;
    this.#intensities = intensityNames(header, layout);
    const chosen = featuresOf(header, layout).filter(({ name }) => enabled.includes(name));
    this.#columnsOf = new Map(chosen.map(({ name, columns }) => [name, columns]));
    this.#axes = new StageAxes(this.grid, header.settings.pixel_to_stage);
  }

  has(name: FeatureName): boolean {
    return this.#columnsOf.has(name);
  }

  /** Whether any feature is enabled besides intensity, which the tracker measures anyway. */
  get derives(): boolean {
    return this.#columnsOf.size > Number(this.has("intensity"));
  }

  /** The enabled columns in their order, with NaN for what is unknown. */
  select(values: Values): Values {
    const selected: Values = {};
    for (const column of this.columns) selected[column] = values[column] ?? Number.NaN;
    return selected;
  }

  /** Computes the enabled features other than intensity. `born` is the clock at the track's first cell. */
  derive(own: MeasuredCell, parent: MeasuredCell | undefined, born: number): Values {
    const { grid } = this;
    const { spacing } = grid;
    const values: Values = {};
    const put = (name: FeatureName, measure: () => number[]): void => {
      const columns = this.#columnsOf.get(name);
      if (columns) for (const [index, value] of measure().entries()) values[columns[index]] = value;
    };
    const physical = (pixels: Vector): number[] =>
      pixels.map((at, axis) => at * spacing[axis]).slice(-this.#header.dimensions);
    const runs = maskRuns(own.mask);
    const size = spacing.slice(-grid.dimensions).reduce((product, side) => product * side, own.cell.area);
    let cachedBoundary: number | undefined;
    const boundary = (): number => {
      cachedBoundary ??= grid.dimensions === 3 ? surfaceOf(runs, grid) : perimeterOf(runs, grid);
      return cachedBoundary;
    };
    const ratio = (round: number, actual: number): number[] => [actual > 0 ? round / actual : Number.NaN];

    put("position", () => physical(positionOf(own.cell)));
    put("size", () => [size]);
    put("bbox", () => Object.values(boundsOf(runs, grid)).flatMap(physical));
    put("perimeter", () => [boundary()]);
    put("surface", () => [boundary()]);
    // These two are the standard isoperimetric ratios, which are 1 for a disc and for a ball.
    put("circularity", () => ratio(4 * Math.PI * size, boundary() ** 2));
    put("sphericity", () => ratio(Math.cbrt(36 * Math.PI * size ** 2), boundary()));
    put("axes", () => axesOf(runs, grid));
    put("age", () => [this.ageAt(own.acquisition, born)]);
    const shift = this.#axes.pixelsBetween(own.acquisition.stage, parent?.acquisition.stage);
    put("iou", () => [
      parent ? iouOf(maskRuns(parent.mask), runs, shift.map(Math.round) as Vector, grid) : Number.NaN,
    ]);
    put("speed", () => {
      const elapsed = parent ? clockOf(own.acquisition) - clockOf(parent.acquisition) : 0;
      if (!parent || elapsed <= 0) return [Number.NaN];
      const from = positionOf(parent.cell);
      const step = positionOf(own.cell).map((at, axis) => at - from[axis] - shift[axis]) as Vector;
      return [Math.hypot(...physical(step)) / elapsed];
    });
    return values;
  }

  ageAt(acquisition: Acquisition, born: number): number {
    return clockOf(acquisition) - born;
  }

  /** Each channel's mean under the mask, or its value under a point. */
  intensity({ cell, mask }: Omit<MeasuredCell, "acquisition">, channels: NumberArray[]): Values {
    const runs = maskRuns(mask);
    const meanOf = (values: NumberArray): number => {
      const { shape = [] } = this.#header;
      if (runs.length === 0)
        return sampleAt(Float64Array.from(positionOf(cell).slice(-shape.length)), shape, values)[0];
      let sum = 0;
      for (let run = 0; run < runs.length; run += 2) {
        for (let pixel = runs[run]; pixel < runs[run] + runs[run + 1]; pixel++) sum += values[pixel] || 0;
      }
      return Number.isFinite(sum) ? sum / cell.area : Number.NaN;
    };
    return Object.fromEntries(
      channels.map((values, channel) => [this.#intensities[channel], meanOf(values)]),
    );
  }
}
