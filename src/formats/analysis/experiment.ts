import { setImmediate } from "node:timers/promises";
import type { Analysis, Units } from "../../../protocol/analysis.js";
import { assignConditions, type LayoutEntry } from "../../analysis/conditions.js";
import { type AnalysedStream, analyse } from "../../analysis/experiment.js";
import { fitStates, MIN_CELLS_FOR_STATES } from "../../analysis/states/fit.js";
import type { StateModel } from "../../analysis/states/model.js";
import { isTimed } from "../../analysis/streams/clock.js";
import { sum } from "../../analysis/streams/statistics.js";
import { StreamTally } from "../../analysis/streams/tally.js";
import { commonUnits, listNames, type StreamFacts } from "../../analysis/streams/units.js";
import { clamp } from "../../core/numeric.js";
import type { History, Recording, Source } from "../write/recording.js";
import { Memory } from "./memory.js";

/** The figures on states count about this many cells at most, and at least the minimum from each stream. */
const SAMPLED_CELLS = { all: 2 ** 15, min: 2 ** 8 };
/** Running streams get new states when their cells have grown by this factor. Until then, new cells join the old ones. */
const REFIT_GROWTH = 1.5;
const NO_STATES = `There are no cell states, since those need at least ${MIN_CELLS_FOR_STATES} cells with a shape, a brightness or a speed.`;

export interface AnalysisOptions {
  layout?: LayoutEntry[];
  /** How many cell states to fit. */
  states?: number;
  /** What the caller knows to be missing, such as streams that cannot be opened. */
  notes?: string[];
}

interface Description {
  offset?: number;
  facts: StreamFacts;
  history: History;
  isEmpty: boolean;
}

export interface ReadStream extends AnalysedStream {
  source: Source;
  history: History;
}

/** Streams that have been read and summed up in common units. */
export class Experiment {
  /** Only those that have a committed frame. */
  readonly streams: ReadStream[];
  readonly units: Units;
  /** Whether its tables say which stream, well and condition a row belongs to. */
  readonly isPlate: boolean;
  readonly memory: Memory;
  readonly #notes: string[];
  readonly #states?: number;
  #analysis?: Analysis;

  static async read(
    sources: Source[],
    options: AnalysisOptions = {},
    memory = new Memory(),
  ): Promise<Experiment> {
    memory.forgetUnused();
    const described: (Description & { source: Source })[] = [];
    for (const source of sources) described.push({ ...(await describe(source, memory)), source });
    const { members, notes: onLayout } = assignConditions(
      sources.map(({ name }) => name),
      options.layout,
    );
    const filled = described.filter(({ isEmpty }) => !isEmpty);
    const { units, notes: onUnits } = commonUnits(filled.map(({ facts }) => facts));
    const share = 2 ** Math.floor(Math.log2(SAMPLED_CELLS.all / sources.length));
    const sampleSize = clamp(share, SAMPLED_CELLS.min, SAMPLED_CELLS.all);
    const streams: ReadStream[] = [];
    for (const [index, { source, facts, history, isEmpty }] of described.entries()) {
      if (isEmpty) continue;
      const tally = await tallyOf(source, facts, units, sampleSize, memory);
      streams.push({
        ...members[index],
        source,
        history,
        tally,
        doubtful: history.verdict?.doubtful ?? false,
      });
    }
    const empty = described.filter(({ isEmpty }) => isEmpty).map(({ source }) => source.name);
    const notes = [
      ...(options.notes ?? []),
      ...(empty.length ? [`There is no committed frame of ${listNames(empty)} yet.`] : []),
      ...notesOnCopies(sources),
      ...onLayout,
      ...onUnits,
    ];
    const isPlate = sources.length > 1 || options.layout !== undefined;
    return new Experiment(streams, units, isPlate, { ...options, notes }, memory);
  }

  private constructor(
    streams: ReadStream[],
    units: Units,
    isPlate: boolean,
    { notes = [], states }: AnalysisOptions,
    memory: Memory,
  ) {
    this.streams = streams;
    this.units = units;
    this.isPlate = isPlate;
    this.memory = memory;
    this.#notes = notes;
    this.#states = states;
  }

  /** Undefined where there are too few cells. */
  model(): StateModel | undefined {
    const tallies = this.streams.map(({ tally }) => tally);
    const cells = sum(tallies.map((tally) => tally.cells));
    const slot = this.memory.slot<{ model: StateModel; cells: number; tallies: StreamTally[] }>(
      "states",
      this.streams.map(({ source }) => keyOf(source)),
      this.units,
      this.#states,
    );
    // Once all streams have ended, the states are those that an export would fit.
    const hasEnded = this.streams.every(({ source }) => source.live?.ended);
    const hasChanged =
      cells !== slot.cells || tallies.some((tally, index) => tally !== slot.tallies?.[index]);
    if (!slot.model || cells >= REFIT_GROWTH * (slot.cells ?? 0) || (hasEnded && hasChanged))
      Object.assign(slot, { model: fitStates(tallies, this.#states), cells, tallies });
    if (!slot.model && !this.#notes.includes(NO_STATES)) this.#notes.push(NO_STATES);
    return slot.model;
  }

  /** With `withStates` false, no states are fitted. */
  analysis(withStates = true): Analysis {
    if (withStates && this.#analysis) return this.#analysis;
    const analysis = analyse(this.streams, this.units, withStates ? this.model() : undefined);
    analysis.notes.unshift(...this.#notes);
    if (withStates) this.#analysis = analysis;
    return analysis;
  }
}

/** What tells a stream from the others in `Memory`, even from an earlier one of the same name. */
export function keyOf({ name, live }: Source): string {
  return live?.epoch ?? name;
}

export function factsOf(name: string, { header, layout, features, commits }: Recording): StreamFacts {
  const [first, second] = commits(false);
  return { name, header, layout, features, timed: isTimed(first, second) };
}

async function describe(source: Source, memory: Memory): Promise<Description> {
  const slot = memory.slot<Description>("description", keyOf(source));
  if (!slot.facts || slot.offset !== source.live?.offset) {
    const description = await source.read(async (recording) => {
      const [first] = recording.commits(false);
      return { facts: factsOf(source.name, recording), history: recording.history(), isEmpty: !first };
    });
    Object.assign(slot, description, { offset: source.live?.offset });
  }
  return slot as Description;
}

/** Adds the frames that were committed since the last time. After an edit, it begins again. */
async function tallyOf(
  source: Source,
  facts: StreamFacts,
  units: Units,
  sampleSize: number,
  memory: Memory,
): Promise<StreamTally> {
  const slot = memory.slot<{ tally: StreamTally; revision: number; offset: number }>(
    "tally",
    keyOf(source),
    units,
    sampleSize,
  );
  if (slot.tally && slot.offset === source.live?.offset) return slot.tally;
  return source.read(async ({ revision, features, commits }) => {
    const tally =
      slot.tally && slot.revision === revision
        ? slot.tally
        : new StreamTally({ ...facts, features }, units, sampleSize);
    for (const frame of commits(true, (tally.frames.at(-1)?.t ?? -1) + 1)) {
      tally.add(frame);
      // This lets Ctrl-C through.
      await setImmediate();
    }
    Object.assign(slot, { tally, revision, offset: source.live?.offset });
    return tally;
  });
}

function notesOnCopies(sources: readonly Source[]): string[] {
  return sources
    .filter(({ copyOf }) => sources.some(({ name }) => name === copyOf))
    .map(
      ({ name, copyOf }) =>
        `“${name}” tracks the frames of “${copyOf}” again, so the two are not independent.`,
    );
}
