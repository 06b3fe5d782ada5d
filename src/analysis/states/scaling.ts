import { median } from "../../core/numeric.js";
import type { Feature } from "../streams/observer.js";
import { mean, spreadOf } from "../streams/statistics.js";

/** A cell's features, and those of the cell before it on its track. */
export interface FeatureRow {
  values: readonly number[];
  before?: readonly number[];
}

/**
 * Spreads below these are no real differences between cells, but come from drawing a shape on pixels, or from the
 * chance in a few steps. All but circularity's are in the logarithm.
 */
const MIN_SPREAD: Partial<Record<Feature["kind"], number>> = {
  size: 0.1,
  ratio: 0.1,
  circularity: 0.05,
  speed: 0.75,
};
/** A feature is standardised in full only if it varies this many times more than from one frame to the next. */
const MIN_SIGNAL_TO_NOISE = 3;
/** For normal noise, the median size of the difference of two values, in standard deviations. */
const MEDIAN_DIFFERENCE = 0.954;
/** This share of the mean speed is added before the logarithm, so that the jitter of still cells stays small. */
const SPEED_OFFSET = 0.2;

/** Standardises features, so that each counts alike. One that is mostly noise is scaled down. */
export class Scaling {
  readonly #axes: ((value: number) => number)[];

  constructor(features: readonly Feature[], rows: readonly FeatureRow[]) {
    this.#axes = features.map(({ kind }, column) => {
      const raw = rows.map(({ values }) => values[column]).filter(Number.isFinite);
      const transform = transformFor(kind, raw);
      const { mean: centre, sd } = spreadOf(raw.map(transform));
      const changes = rows
        .map(({ values, before }) =>
          Math.abs(transform(values[column]) - transform(before?.[column] ?? Number.NaN)),
        )
        .filter(Number.isFinite);
      const noise = median(changes) / MEDIAN_DIFFERENCE || 0;
      const scale = Math.max(sd ?? 0, MIN_SPREAD[kind] ?? 0, MIN_SIGNAL_TO_NOISE * noise) || 1;
      return (value) => (transform(value) - (centre ?? 0)) / scale;
    });
  }

  /** An unknown value gives NaN. */
  apply(values: readonly number[]): number[] {
    return this.#axes.map((axis, column) => {
      const score = axis(values[column]);
      return Number.isFinite(score) ? score : Number.NaN;
    });
  }
}

/** Cells differ by factors rather than by amounts, so positive features are compared by their logarithms. */
function transformFor(kind: Feature["kind"], values: readonly number[]): (value: number) => number {
  if (kind === "speed") {
    const offset = SPEED_OFFSET * mean(values) || 1;
    return (value) => Math.log(value + offset);
  }
  // The outline of a speck is so short that its circularity is far above a disc's.
  if (kind === "circularity") return (value) => Math.min(value, 1);
  const isPositive = values.every((value) => value > 0);
  if (!isPositive) return (value) => value;
  const least = values.reduce((low, value) => Math.min(low, value), Infinity);
  // A later cell may be darker than any in the sample, and must still have a logarithm.
  return (value) => Math.log(Math.max(value, least / 2));
}
