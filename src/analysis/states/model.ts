import { clamp } from "../../core/numeric.js";
import type { Feature } from "../streams/observer.js";
import { fitArchetypes, indexOfLargest, spreadStarts } from "./archetypes.js";
import { buildKernel, dot, NeighbourSearch } from "./kernel.js";
import { type FeatureRow, Scaling } from "./scaling.js";

/** SEACells suggests one archetype for this many cells. */
const CELLS_PER_STATE = 75;
/** By default there are no more states than colours that can be told apart. */
const DEFAULT_STATES = { min: 3, max: 8 };
/** A fit takes this many cells for each state, within these bounds. More cells did not change the benchmark's purity. */
const FITTED_CELLS = { perState: 200, min: 1600, max: 4000 };
/** SEACells' own number of neighbours. With few states there are more, so that the archetypes reach every cell. */
const MIN_NEIGHBOURS = 15;
const NEIGHBOURS_PER_CELL_OF_STATE = 1 / 3;
/** The weights of a few overlapping archetypes settle within this many sweeps. */
const SWEEPS = 12;

export interface Assignment {
  /** From 0. */
  state: number;
  /** The soft assignment, which sums to 1. */
  weights: number[];
  /** The standardised features. */
  scores: number[];
}

export function defaultStateCount(cells: number): number {
  return clamp(Math.round(cells / CELLS_PER_STATE), DEFAULT_STATES.min, DEFAULT_STATES.max);
}

export function cellsToFit(states: number): number {
  return clamp(states * FITTED_CELLS.perState, FITTED_CELLS.min, FITTED_CELLS.max);
}

/** Cell states that were fitted on a sample, to which any cell can be assigned. */
export class StateModel {
  readonly features: readonly Feature[];
  readonly fitted: number;
  readonly neighbours: number;
  /** Each state's archetype in standard units. */
  readonly centres: number[][];
  readonly #scaling: Scaling;
  readonly #search: NeighbourSearch;
  readonly #widths: Float64Array;
  readonly #profiles: Float64Array[];
  readonly #gram: number[][];

  /** There must be at least one row. Cells that are all alike give fewer states than were asked for. */
  constructor(features: readonly Feature[], rows: readonly FeatureRow[], states: number) {
    this.features = features;
    this.#scaling = new Scaling(features, rows);
    const points = rows.map(({ values }) => this.#scaling.apply(values).map((score) => score || 0));
    this.fitted = points.length;
    const wanted = Math.round((NEIGHBOURS_PER_CELL_OF_STATE * points.length) / states);
    this.neighbours = Math.min(points.length, Math.max(MIN_NEIGHBOURS, wanted));
    const kernel = buildKernel(points, this.neighbours);
    const { mixtures, profiles } = fitArchetypes(kernel, spreadStarts(points, kernel, states));
    const columns = features.map((_, column) => points.map((point) => point[column]));
    const centres = mixtures.map((mixture) => columns.map((column) => dot(mixture, column)));
    // The states are numbered by their first feature, so that a new fit on similar cells gives similar numbers.
    const order = [...centres.keys()].sort((a, b) => centres[a][0] - centres[b][0]);
    this.centres = order.map((state) => centres[state]);
    this.#profiles = order.map((state) => profiles[state]);
    this.#gram = this.#profiles.map((own) => this.#profiles.map((other) => dot(own, other)));
    this.#search = new NeighbourSearch(points, this.neighbours);
    this.#widths = kernel.widths;
  }

  /** `values` has one value for each of the model's features. */
  assign(values: readonly number[]): Assignment {
    const scores = this.#scaling.apply(values);
    const weights = this.#mix(this.#likenesses(scores));
    const total = weights.reduce((all, weight) => all + weight, 0);
    if (total > 0)
      return { state: indexOfLargest(weights), weights: weights.map((weight) => weight / total), scores };
    // No archetype reaches this cell's part of the graph.
    const state = indexOfLargest(this.centres.map((centre) => -squaredDistance(centre, scores)));
    return { state, weights: weights.map((_, own) => Number(own === state)), scores };
  }

  /** The product of the cell's row of the kernel with each archetype's. */
  #likenesses(scores: readonly number[]): number[] {
    const { cells, squared, width } = this.#search.around(scores);
    const exponents = squared.map((own, at) => own / (width * this.#widths[cells[at]]));
    // Only the ratios matter, and this keeps an outlier's row from being all zeros.
    const least = Math.min(...exponents);
    const row = exponents.map((exponent) => Math.exp(least - exponent));
    return this.#profiles.map((profile) => {
      let total = 0;
      for (let at = 0; at < cells.length; at++) total += row[at] * profile[cells[at]];
      return total;
    });
  }

  /**
   * The non-negative weights that best rebuild a row from the archetypes. They are scaled to sum to 1 only afterwards,
   * because a cell with few close neighbours would otherwise be spread over states that it is nothing like.
   */
  #mix(likenesses: readonly number[]): number[] {
    const weights = likenesses.map(() => 0);
    for (let sweep = 0; sweep < SWEEPS; sweep++) {
      for (let own = 0; own < weights.length; own++) {
        if (likenesses[own] === 0) continue;
        const row = this.#gram[own];
        weights[own] = Math.max(0, weights[own] + (likenesses[own] - dot(row, weights)) / row[own]);
      }
    }
    return weights;
  }
}

/** An axis on which either point is NaN is left out. */
export function squaredDistance(a: readonly number[], b: readonly number[]): number {
  return a.reduce((total, at, axis) => total + ((at - b[axis]) ** 2 || 0), 0);
}
