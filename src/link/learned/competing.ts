import { areaOf, type Vector } from "../../core/grid.js";
import { merge } from "../../core/merge.js";
import { clamp, range } from "../../core/numeric.js";
import { pick } from "../../core/selection.js";
import type { Candidates } from "../../segment/candidates/candidates.js";
import { appearCost } from "../costs.js";
import type { LinkContext } from "../objective.js";
import type { Transition } from "../transitions.js";
import { type EarlierCells, type LearnedLinks, offerLinks } from "./links.js";
import { historyOf, markContested, mostAlike, type Reading, readAs } from "./readings.js";
import { createScene, type SourceFrame } from "./scene.js";
import { Scoring } from "./scoring.js";
import { type ShiftOptions, scoreWithBestShift, shiftFrames } from "./shift.js";

// The model takes each candidate for a cell. Where candidates compete, it is therefore run on up to three pairs of
// readings, and the window chooses among all their links:
// - the cells that are chosen so far, and the new frame's likely ones;
// - the same cells, and the new frame's candidates that look most like them;
// - the earlier candidates that look most like the new frame's likely ones, and those.
// The numbers below were chosen on the movies in docs/reference/benchmarks.md.

/** What a reading pays in nats for each division that it needs, and for each unit by which a cell's log area changes. */
const DIVISION_COST = 2.5;
const AREA_CHANGE_COST = 1.5;
/** Appearing and disappearing cost in proportion to a cell's area, within these multiples of the usual area. */
const MIN_WEIGHT = 0.5;
const MAX_WEIGHT = 1;

export function linkCompeting(
  frames: EarlierCells[],
  appear: Float64Array,
  context: LinkContext,
  options: ShiftOptions,
): { links: LearnedLinks; correction: Vector } {
  const { grid } = context;
  const [{ pair, open, costs }] = frames;
  const { source, target } = pair;
  const chosen = frames.map(({ pair, cells }) => readAs(pair.source, cells, grid));
  const likely = readAs(target, target.likely, grid);
  const framesOf = (readings: Reading[], targets: Reading): SourceFrame[] =>
    frames.map(({ pair }, missed) => ({
      pair: merge(pair, {
        source: readings[missed].cells,
        history: historyOf(pair.history, readings[missed]),
        target: targets.cells,
      }),
      cells: range(readings[missed].cells.count),
    }));
  const { scoring, correction } = scoreWithBestShift(
    framesOf(chosen, likely),
    likely.cells,
    context,
    options,
  );

  const merged = new MergedLinks(frames, context);
  const { statistics } = merged.add(scoring, chosen, likely);
  const addPair = (readings: Reading[], targets: Reading): void => {
    const scene = createScene(shiftFrames(framesOf(readings, targets), correction), targets.cells, context);
    merged.add(new Scoring(scene, options.model), readings, targets);
  };
  const forward = pair.shift.map((length, axis) => length + correction[axis]) as Vector;
  const backward = forward.map((length) => -length) as Vector;
  const unchanged = mostAlike(target, chosen[0].cells, backward, context);
  if (differ(unchanged, likely.original)) addPair(chosen, readAs(target, unchanged, grid));
  if (open) {
    const revised = mostAlike(source, likely.cells, forward, context);
    if (differ(contestedAmong(source, revised), contestedAmong(source, chosen[0].original)))
      addPair([readAs(source, revised, grid), ...chosen.slice(1)], likely);
  }

  const orElse = (found: Float64Array, usual: Float64Array): Float64Array =>
    found.map((cost, candidate) => (cost === Infinity ? usual[candidate] : cost));
  const links = {
    transitions: merged.transitions.map(({ all }) => all),
    appear: orElse(merged.appear, appear),
    disappear: orElse(merged.disappear, costs.disappear),
    engulfed: merged.engulfed,
    statistics,
  };
  return { links, correction };
}

function differ(a: Int32Array, b: Int32Array): boolean {
  return a.length !== b.length || a.some((candidate, index) => candidate !== b[index]);
}

function contestedAmong(candidates: Candidates, cells: Int32Array): Int32Array {
  const contested = markContested(candidates);
  return cells.filter((cell) => contested[cell]);
}

/** The links of several pairs of readings, in terms of the frames' own candidates. Each keeps its lowest cost. */
class MergedLinks {
  readonly transitions: CheapestTransitions[];
  readonly appear: Float64Array;
  readonly disappear: Float64Array;
  readonly engulfed: Float64Array;
  readonly #frames: EarlierCells[];
  readonly #context: LinkContext;

  constructor(frames: EarlierCells[], context: LinkContext) {
    const { source, target } = frames[0].pair;
    this.#frames = frames;
    this.#context = context;
    this.transitions = frames.map(({ pair }) => new CheapestTransitions(pair.source.count));
    this.appear = new Float64Array(target.count).fill(Infinity);
    this.disappear = new Float64Array(source.count).fill(Infinity);
    this.engulfed = new Float64Array(target.count);
  }

  add(scoring: Scoring, sources: Reading[], targets: Reading): LearnedLinks {
    const links = offerLinks(
      scoring,
      this.#frames.map(({ costs }, missed) => pick(costs.disappear, sources[missed].original)),
    );
    const price = pricePorts(scoring, this.#context);
    const targetPrice = price.subarray(scoring.scene.sources.length);
    this.#addVacancies(links, sources[0].original, targets.original, price, targetPrice);
    for (const [missed, group] of links.transitions.entries()) {
      const sourceOf = sources[missed].original;
      for (let i = 0; i < group.length; i++) {
        const { source, target, sibling, confidence, siblingConfidence } = group[i];
        let cost = group[i].cost + (targetPrice[target] + (sibling >= 0 ? targetPrice[sibling] : 0));
        if (missed === 0) cost += price[source];
        this.transitions[missed].add({
          source: sourceOf[source],
          target: targets.original[target],
          sibling: sibling >= 0 ? targets.original[sibling] : -1,
          cost,
          confidence,
          siblingConfidence,
        });
      }
    }
    return links;
  }

  #addVacancies(
    links: LearnedLinks,
    sources: Int32Array,
    targets: Int32Array,
    sourcePrice: Float64Array,
    targetPrice: Float64Array,
  ): void {
    const { appear, disappear, engulfed } = this;
    for (let cell = 0; cell < sources.length; cell++)
      disappear[sources[cell]] = Math.min(
        disappear[sources[cell]],
        links.disappear[cell] + sourcePrice[cell],
      );
    for (let cell = 0; cell < targets.length; cell++) {
      const candidate = targets[cell];
      if (appear[candidate] === Infinity) engulfed[candidate] = links.engulfed[cell];
      appear[candidate] = Math.min(appear[candidate], links.appear[cell] + targetPrice[cell]);
    }
  }
}

/** Of the transitions that have the same ends, this keeps the cheapest. */
class CheapestTransitions {
  readonly all: Transition[] = [];
  /** Each source's transitions, as a linked list. */
  readonly #first: Int32Array;
  readonly #next: number[] = [];

  constructor(sourceCount: number) {
    this.#first = new Int32Array(sourceCount).fill(-1);
  }

  add(transition: Transition): void {
    const { source, target, sibling, cost } = transition;
    if (!(cost < Infinity)) return;
    for (let at = this.#first[source]; at >= 0; at = this.#next[at]) {
      const known = this.all[at];
      if (known.target !== target || known.sibling !== sibling) continue;
      if (cost < known.cost) this.all[at] = transition;
      return;
    }
    this.#next.push(this.#first[source]);
    this.#first[source] = this.all.length;
    this.all.push(transition);
  }
}

/**
 * The model's costs compare only the options of one cell, so a reading that needs many unlikely events would cost no
 * more than a plain one. Each port therefore also pays for the events that the model expects there. That price is the
 * same for all of the port's options, so it decides between readings and not between links.
 */
function pricePorts({ scene, options: { ports }, beliefs }: Scoring, context: LinkContext): Float64Array {
  const { sources, targets, targetShapes } = scene;
  const usualArea = areaOf(context.grid, context.scales.radius);
  const vacancyCost = (cells: Candidates, cell: number): number =>
    clamp(cells.area[cell] / usualArea, MIN_WEIGHT, MAX_WEIGHT) * appearCost(cells, cell, context);
  const price = beliefs.ofVacancy.map((belief, port) =>
    port < sources.length
      ? belief * vacancyCost(sources[port].candidates, sources[port].cell)
      : belief * vacancyCost(targets, port - sources.length),
  );
  for (let end = 0; end < ports.length; end += 3) {
    if (ports[end + 2] >= 0) {
      for (const daughter of [end + 1, end + 2])
        price[ports[daughter]] += (beliefs.ofEnd[daughter] * DIVISION_COST) / 2;
      continue;
    }
    const { shapes, cell } = sources[ports[end]];
    const change = Math.abs(targetShapes.logArea[ports[end + 1] - sources.length] - shapes.logArea[cell]);
    price[ports[end + 1]] += beliefs.ofEnd[end + 1] * AREA_CHANGE_COST * change;
  }
  return price;
}
