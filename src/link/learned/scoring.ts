import { range } from "../../core/numeric.js";
import { indicesWhere, pick, pickIntegers, pickRows } from "../../core/selection.js";
import { type Beliefs, type Options, propagateBeliefs } from "./beliefs.js";
import { DIVISION_FEATURES, type Divisions, divisionFeatures, findDivisions } from "./division-features.js";
import { FILTER_FEATURES, filterFeatures, moveFeatures } from "./edge-features.js";
import { type Edges, findEdges, type Surroundings, selectEdges } from "./edges.js";
import { estimateFlow, type Flow } from "./flow.js";
import { MovedOverlaps } from "./moved-overlaps.js";
import type { LinkModel } from "./networks/model.js";
import type { Scene } from "./scene.js";
import { correctDivision, correctMove, doubtDivision } from "./second-opinion.js";
import { vacancyFeatures } from "./vacancy-features.js";

/** Lets training see the rows that the networks are given. */
export interface ScoringObserver {
  /** May overrule the filter's logits. */
  filter(scene: Scene, edges: Edges, rows: Float32Array, logits: Float32Array): void;
  /** Which round to show. In it, every option is scored again. */
  shownRound(): number;
  round(
    scene: Scene,
    options: Options,
    divisions: Divisions,
    rows: Record<"move" | "division" | "vacancy", Float32Array>,
  ): void;
  /** A frame may be scored under several shifts of the sample. This says which one is used. */
  accept(scene: Scene): void;
  /** May overrule the scores, so that tracking follows the truth while the networks are still untrained. */
  overrule?(scene: Scene, options: Options): void;
}

/** An edge is dropped where the filter gives it a lower probability than this. */
const MIN_FILTER_PROBABILITY = 1e-3;
/** Each round measures the neighbours' movement from the round before. The limit bounds the time. */
export const MAX_ROUNDS = 3;
/** An option is not scored again once its ports all believe this firmly in their best choice. */
const SETTLED_BELIEF = 0.995;
/** A move whose colour cost reaches this is taken from the networks, which cannot weigh it, and left to `linkLeftovers`. */
const COLOUR_CLASH = 2;

/**
 * Scores every move, gap, division, appearance and disappearance between a new frame and the frames before it. The
 * options are the edges, as moves, and then the divisions. The ports are the sources, and then the targets.
 */
export class Scoring {
  readonly scene: Scene;
  /** The edges before the filter with the pixels that their ends share, and the edges that passed it. */
  readonly nearby: { edges: Edges; shared: Float64Array };
  readonly edges: Edges;
  readonly divisions: Divisions;
  readonly options: Options;
  /** For each edge: the pixels that its ends share, and its probability as a move or as part of a division. */
  readonly shared: Float64Array;
  linkBelief: Float64Array;
  /** The share of the cells that are expected to get a link, and the right one. */
  readonly certainty: number;
  beliefs!: Beliefs;
  flow!: Flow;
  readonly #model: LinkModel;
  readonly #surroundings: Surroundings;
  readonly #overlaps: MovedOverlaps;
  readonly #filterRows: Float32Array;
  /** For each edge, all outputs of the move network. */
  readonly #described: Float32Array;
  readonly #colourCost: Float64Array;
  readonly #handCost: Float64Array;

  constructor(scene: Scene, model: LinkModel, observer?: ScoringObserver) {
    this.scene = scene;
    this.#model = model;
    this.#overlaps = new MovedOverlaps(scene);
    const { edges: nearby, surroundings } = findEdges(scene);
    const shared = this.#overlaps.measure(nearby);
    const rows = filterFeatures(scene, surroundings, nearby, shared);
    const logits = model.filter.run(rows);
    observer?.filter(scene, nearby, rows, logits);
    const probability = firstOutputs(logits, model.filter.outputs).map(logistic);
    const kept = keepLikely(scene, nearby, probability);

    this.#surroundings = surroundings;
    this.nearby = { edges: nearby, shared };
    this.edges = selectEdges(nearby, kept);
    this.shared = pick(shared, kept);
    this.linkBelief = pick(probability, kept);
    this.#colourCost = colourCostsOf(scene, this.edges);
    this.#handCost = new Float64Array(kept.length);
    this.#filterRows = pickRows(rows, FILTER_FEATURES, kept);
    this.#described = new Float32Array(model.move.outputs * kept.length);
    this.divisions = findDivisions(scene, this.edges, this.linkBelief);
    this.options = layOutOptions(scene, this.edges, this.divisions);

    const shownRound = observer?.shownRound();
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const isShown = round === shownRound;
      const open = round === 0 || isShown ? undefined : this.#openSources();
      if (open?.includes(1) === false && round > (shownRound ?? -1)) break;
      this.#scoreRound(open, isShown ? observer : undefined);
      observer?.overrule?.(scene, this.options);
      this.beliefs = propagateBeliefs(this.options);
      this.linkBelief = this.#sumLinkBeliefs();
    }
    const linkable = Math.min(scene.frames[0].cells.length, scene.targets.count);
    this.certainty = Math.min(1, sumOfSquares(this.linkBelief) / Math.max(1, linkable));
  }

  /** Scores the options of the sources that are marked in `open`, or of all. */
  #scoreRound(open: Uint8Array | undefined, observer?: ScoringObserver): void {
    const { scene, edges, divisions, options } = this;
    const flow = estimateFlow(scene, this.#surroundings, edges, this.linkBelief);
    this.flow = flow;

    const edgeList = markedAmong(edges.source, open);
    const someEdges = selectEdges(edges, edgeList);
    const { rows: move, handCost } = moveFeatures(scene, someEdges, {
      filterRows: open ? pickRows(this.#filterRows, FILTER_FEATURES, edgeList) : this.#filterRows,
      shared: pick(this.shared, edgeList),
      sharedWithFlow: this.#overlaps.measure(someEdges, flow.step),
      flow,
    });
    this.#keepMoveScores(edgeList, this.#model.move.run(move), handCost);

    const divisionList = markedAmong(pickIntegers(edges.source, divisions.first), open);
    const someDivisions = {
      count: divisionList.length,
      first: pickIntegers(divisions.first, divisionList),
      second: pickIntegers(divisions.second, divisionList),
    };
    const division = divisionFeatures(scene, this.#surroundings, edges, someDivisions, flow);
    this.#keepDivisionScores(
      divisionList,
      this.#model.division.run(this.#withEdges(division, someDivisions)),
    );

    // The flow hardly changes whether a cell comes or goes, so that is not scored again.
    if (open) return;
    const { sourcesAround, width: around } = this.#surroundings;
    const vacancy = vacancyFeatures(scene, flow, (target) => sourcesAround[around * target]);
    options.vacancyScore = firstOutputs(this.#model.vacancy.run(vacancy), this.#model.vacancy.outputs);
    observer?.round(scene, options, divisions, { move, division, vacancy });
  }

  #keepMoveScores(edgeList: Int32Array, outputs: Float32Array, handCost: Float64Array): void {
    const width = this.#model.move.outputs;
    for (let i = 0; i < edgeList.length; i++) {
      const edge = edgeList[i];
      this.#handCost[edge] = handCost[i];
      for (let output = 0; output < width; output++)
        this.#described[width * edge + output] = outputs[width * i + output];
      this.options.score[edge] =
        outputs[width * i] + correctMove(this.scene, handCost[i]) - this.#colourCost[edge];
    }
  }

  /** Colour does not count here, since features such as size and reporters of the cell cycle change at a division. */
  #keepDivisionScores(divisionList: Int32Array, outputs: Float32Array): void {
    const { source, target, count } = this.edges;
    const { first, second } = this.divisions;
    for (let i = 0; i < divisionList.length; i++) {
      const a = first[divisionList[i]];
      const b = second[divisionList[i]];
      this.options.score[count + divisionList[i]] =
        outputs[this.#model.division.outputs * i] -
        doubtDivision(this.scene, source[a], target[a], target[b]) +
        correctDivision(
          this.scene,
          source[a],
          target[a],
          target[b],
          Math.min(this.#handCost[a], this.#handCost[b]),
        );
    }
  }

  /** Adds what the move network says of a division's two edges to the division's own features. */
  #withEdges(features: Float32Array, { count, first, second }: Divisions): Float32Array {
    const width = this.#model.move.outputs;
    const rows = new Float32Array((DIVISION_FEATURES + 2 * (width - 1)) * count);
    for (let division = 0, at = 0; division < count; division++) {
      for (let i = 0; i < DIVISION_FEATURES; i++) rows[at++] = features[DIVISION_FEATURES * division + i];
      for (let i = 1; i < width; i++) rows[at++] = this.#described[width * first[division] + i];
      for (let i = 1; i < width; i++) rows[at++] = this.#described[width * second[division] + i];
    }
    return rows;
  }

  /** Marks the sources that are in doubt themselves, or that have an edge to a target that is. */
  #openSources(): Uint8Array {
    const { ports } = this.options;
    const best = this.beliefs.ofVacancy.slice();
    for (let end = 0; end < ports.length; end++)
      if (ports[end] >= 0) best[ports[end]] = Math.max(best[ports[end]], this.beliefs.ofEnd[end]);
    const open = new Uint8Array(this.scene.sources.length);
    for (let end = 0; end < 3 * this.edges.count; end += 3)
      if (best[ports[end]] < SETTLED_BELIEF || best[ports[end + 1]] < SETTLED_BELIEF) open[ports[end]] = 1;
    return open;
  }

  /** The two ends of a link may not quite agree. The link is no likelier than either finds it. */
  #sumLinkBeliefs(): Float64Array {
    const { edges, divisions } = this;
    const { ofEnd } = this.beliefs;
    const belief = new Float64Array(edges.count);
    for (let edge = 0; edge < edges.count; edge++)
      belief[edge] = Math.min(ofEnd[3 * edge], ofEnd[3 * edge + 1]);
    for (let division = 0, end = 3 * edges.count; division < divisions.count; division++, end += 3) {
      belief[divisions.first[division]] += Math.min(ofEnd[end], ofEnd[end + 1]);
      belief[divisions.second[division]] += Math.min(ofEnd[end], ofEnd[end + 2]);
    }
    return belief;
  }
}

/** The edges that pass the filter, and of those at most `max_neighbors` into each target. */
function keepLikely({ targets, context }: Scene, edges: Edges, probability: Float64Array): Int32Array {
  const { max_neighbors } = context.settings;
  const likely = indicesWhere(edges.count, (edge) => probability[edge] >= MIN_FILTER_PROBABILITY);
  const arriving = new Int32Array(targets.count);
  for (let i = 0; i < likely.length; i++) arriving[edges.target[likely[i]]]++;
  if (!arriving.some((count) => count > max_neighbors)) return likely;
  const contested = likely.filter((edge) => arriving[edges.target[edge]] > max_neighbors);
  const dropped = new Uint8Array(edges.count);
  for (const edge of contested.sort((a, b) => probability[a] - probability[b])) {
    if (arriving[edges.target[edge]] <= max_neighbors) continue;
    arriving[edges.target[edge]]--;
    dropped[edge] = 1;
  }
  return likely.filter((edge) => !dropped[edge]);
}

function layOutOptions({ sources, targets }: Scene, edges: Edges, divisions: Divisions): Options {
  const count = edges.count + divisions.count;
  const ports = new Int32Array(3 * count);
  for (let option = 0; option < count; option++) {
    const isMove = option < edges.count;
    const edge = isMove ? option : divisions.first[option - edges.count];
    ports[3 * option] = edges.source[edge];
    ports[3 * option + 1] = sources.length + edges.target[edge];
    ports[3 * option + 2] = isMove
      ? -1
      : sources.length + edges.target[divisions.second[option - edges.count]];
  }
  return {
    ports,
    score: new Float64Array(count),
    vacancyScore: new Float64Array(sources.length + targets.count),
  };
}

function colourCostsOf({ sources }: Scene, { count, source, target }: Edges): Float64Array {
  const costs = new Float64Array(count);
  for (let edge = 0; edge < count; edge++) {
    const { cell, colourCost } = sources[source[edge]];
    const cost = colourCost(cell, target[edge]);
    costs[edge] = cost < COLOUR_CLASH ? cost : Infinity;
  }
  return costs;
}

/** The positions in `sources` whose source is marked. Without marks, all of them. */
function markedAmong(sources: Int32Array, marks?: Uint8Array): Int32Array {
  return marks ? indicesWhere(sources.length, (i) => marks[sources[i]] === 1) : range(sources.length);
}

function firstOutputs(outputs: Float32Array, width: number): Float64Array {
  const first = new Float64Array(outputs.length / width);
  for (let row = 0; row < first.length; row++) first[row] = outputs[width * row];
  return first;
}

function logistic(logit: number): number {
  return 1 / (1 + Math.exp(-logit));
}

function sumOfSquares(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] ** 2;
  return sum;
}
