import type { Example, States } from "../../../protocol/analysis.js";
import type { SampledCell } from "../streams/sample.js";
import { sum, tidy } from "../streams/statistics.js";
import type { StreamTally } from "../streams/tally.js";
import { pickerFor } from "./fit.js";
import { type Assignment, type StateModel, squaredDistance } from "./model.js";
import { StateTally } from "./tally.js";

/** Chosen to fill a row of a figure. */
const EXAMPLES_PER_STATE = 6;
/** An example's picture is this many times as wide as the longest state's mean cell is long. */
const PICTURE_MARGIN = 1.7;
/** Points have no size, so their pictures are this many pixels wide. */
const POINT_PICTURE_PIXELS = 48;

/** Assigning is the slow part, so each model remembers what it gave for a cell's values. */
const remembered = new WeakMap<StateModel, WeakMap<readonly number[], Assignment>>();

interface Candidate {
  stream: string;
  cell: SampledCell;
  distance: number;
}

/** Describes the states from the streams' samples, and gives the number of each stream's cells in each state. */
export function describeStates(
  model: StateModel,
  streams: readonly StreamTally[],
  conditions: readonly string[],
): { states: States; counts: number[][] } {
  const assignments = remembered.get(model) ?? new WeakMap();
  remembered.set(model, assignments);
  const tally = new StateTally(model);
  const candidates = model.centres.map((): Candidate[] => []);
  const counts = streams.map(({ facts, observer, sample }, index) => {
    const pick = pickerFor(model.features, observer.features);
    const assign = (values: readonly number[]): Assignment => {
      const assignment = assignments.get(values) ?? model.assign(pick(values));
      // A speed that is still unknown may be filled in by the next frame.
      if (!assignment.scores.some(Number.isNaN)) assignments.set(values, assignment);
      return assignment;
    };
    const own = model.centres.map(() => 0);
    const weight = 1 / sample.rate;
    for (const cell of sample.cells) {
      const assignment = assign(cell.values);
      const { state, scores } = assignment;
      own[state] += weight;
      tally.add(pick(cell.values), assignment, conditions[index], weight);
      if (cell.before) tally.addTransition(assign(cell.before).state, state, weight);
      const distance = cell.cut ? Number.MAX_VALUE : squaredDistance(scores, model.centres[state]);
      candidates[state].push({ stream: facts.name, cell, distance });
    }
    return own;
  });
  const items = tally.summaries().map((state, at) => ({ ...state, examples: examplesAmong(candidates[at]) }));
  const states = {
    measured: model.features.map(({ name, unit }) => ({ name, unit })),
    fitted: model.fitted,
    counted: sum(streams.map(({ sample }) => sample.cells.length)),
    neighbours: model.neighbours,
    items,
    transitions: tally.transitions(),
    picture_side: pictureSide(model, items, streams[0]),
  };
  return { states, counts };
}

/** The cells nearest to the archetype, each from another track. */
function examplesAmong(candidates: Candidate[]): Example[] {
  const examples: Example[] = [];
  for (const { stream, cell } of candidates.sort((a, b) => a.distance - b.distance)) {
    const { t, id, track_id, z, y, x } = cell;
    if (examples.some((other) => other.stream === stream && other.track_id === track_id)) continue;
    if (examples.push({ stream, t, id, track_id, z, y, x }) === EXAMPLES_PER_STATE) break;
  }
  return examples;
}

/** All pictures have one scale, so that the states' sizes can be compared. */
function pictureSide({ features }: StateModel, items: States["items"], { observer }: StreamTally): number {
  const [size, elongation] = ["size", "ratio"].map((kind) => features.findIndex((own) => own.kind === kind));
  if (size < 0) return POINT_PICTURE_PIXELS * observer.spacing[2];
  const lengths = items.map(({ mean }) => {
    const [own, ratio] = [mean[size] ?? 0, mean[elongation] ?? 1];
    const radius =
      observer.grid.dimensions === 2 ? Math.sqrt(own / Math.PI) : Math.cbrt((3 * own) / (4 * Math.PI));
    return 2 * radius * Math.sqrt(ratio);
  });
  return tidy(PICTURE_MARGIN * Math.max(...lengths));
}
