import type { State, States } from "../../../protocol/analysis.js";
import type { Feature } from "../streams/observer.js";
import { known, mean, sum } from "../streams/statistics.js";
import { indexOfLargest } from "./archetypes.js";
import { type Assignment, type StateModel, squaredDistance } from "./model.js";

/** A state is described by the features on which it lies at least this many standard units from the mean. */
const MIN_DESCRIBED_SCORE = 0.5;
const MAX_DESCRIBED_FEATURES = 3;

/** The weighted sums of one quantity, of which unknown values are left out. */
class Moments {
  #weight = 0;
  #total = 0;
  #squares = 0;

  add(value: number, weight: number): void {
    if (!Number.isFinite(value)) return;
    this.#weight += weight;
    this.#total += weight * value;
    this.#squares += weight * value * value;
  }

  get mean(): number {
    return this.#total / this.#weight;
  }

  get variance(): number {
    return Math.max(0, this.#squares / this.#weight - this.mean ** 2);
  }
}

/** Sums up the cells of each state. A sampled cell has the weight of all the cells that it stands for. */
export class StateTally {
  readonly #model: StateModel;
  readonly #states: {
    hard: Moments[];
    soft: Moments[];
    scores: Moments[];
    byCondition: Map<string, number>;
    next: number[];
  }[];

  constructor(model: StateModel) {
    this.#model = model;
    const perFeature = (): Moments[] => model.features.map(() => new Moments());
    this.#states = model.centres.map(() => ({
      hard: perFeature(),
      soft: perFeature(),
      scores: perFeature(),
      byCondition: new Map(),
      next: model.centres.map(() => 0),
    }));
  }

  add(
    values: readonly number[],
    { state, weights, scores }: Assignment,
    condition: string,
    weight = 1,
  ): void {
    const own = this.#states[state];
    own.byCondition.set(condition, (own.byCondition.get(condition) ?? 0) + weight);
    for (const [column, value] of values.entries()) {
      own.hard[column].add(value, weight);
      own.scores[column].add(scores[column], weight);
      for (let other = 0; other < weights.length; other++)
        if (weights[other] > 0) this.#states[other].soft[column].add(value, weight * weights[other]);
    }
  }

  addTransition(from: number, to: number, weight = 1): void {
    this.#states[from].next[to] += weight;
  }

  cellsIn(state: number): number {
    return sum(this.#states[state].byCondition.values());
  }

  summaries(): Omit<State, "examples">[] {
    const all = sum(this.#states.map((_, state) => this.cellsIn(state)));
    const centres = this.#states.map(({ scores }) => scores.map((moments) => moments.mean));
    const filled = centres.filter((_, state) => this.cellsIn(state) > 0);
    return this.#states.map(({ hard, soft, scores, byCondition }, state) => {
      const counts = [...byCondition.values()];
      const others = filled.filter((centre) => centre !== centres[state]);
      const nearest = Math.min(...others.map((centre) => squaredDistance(centre, centres[state])));
      return {
        state: state + 1,
        description: describeState(this.#model, state),
        share: known(sum(counts) / all) ?? 0,
        mean: hard.map((moments) => known(moments.mean)),
        soft_mean: soft.map((moments) => known(moments.mean)),
        score: centres[state].map(known),
        compactness: known(mean(scores.map(({ variance }) => variance).filter(Number.isFinite))),
        separation: counts.length ? known(Math.sqrt(nearest)) : null,
        condition: [...byCondition.keys()][indexOfLargest(counts)] ?? "",
        purity: known(Math.max(...counts) / sum(counts)),
      };
    });
  }

  transitions(): States["transitions"] {
    return this.#states.map(({ next }) => next.map((count) => known(count / sum(next))));
  }
}

/** A few words on how a state's cells differ from the average cell, such as "large, slow". */
export function describeState({ features, centres }: StateModel, state: number): string {
  const words = centres[state]
    .map((score, column) => ({ score, word: wordsFor(features[column], features)[Number(score > 0)] }))
    .filter(({ score, word }) => word && Math.abs(score) >= MIN_DESCRIBED_SCORE)
    .sort((a, b) => Math.abs(b.score) - Math.abs(a.score))
    .map(({ word }) => word);
  // A long cell is far from a circle however smooth it is.
  const apt = words.includes("elongated") ? words.filter((word) => word !== "irregular") : words;
  return apt.slice(0, MAX_DESCRIBED_FEATURES).join(", ") || "average";
}

/** The words for a low and for a high value. */
function wordsFor({ name, kind }: Feature, all: readonly Feature[]): string[] {
  if (kind === "size") return ["small", "large"];
  if (kind === "speed") return ["slow", "fast"];
  if (kind === "circularity") return ["irregular", ""];
  if (kind === "ratio") return name === "elongation" ? ["compact", "elongated"] : ["thick", "flat"];
  if (kind === "other") return [`low ${name}`, `high ${name}`];
  const isAlone = all.filter((other) => other.kind === kind).length === 1;
  const channel = isAlone ? "" : ` in ${name.replace("intensity_", "channel ")}`;
  return [`dim${channel}`, `bright${channel}`];
}
