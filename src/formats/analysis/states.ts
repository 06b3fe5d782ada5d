import { columnName, type Field } from "../../../protocol/csv.js";
import { pickerFor } from "../../analysis/states/fit.js";
import type { StateModel } from "../../analysis/states/model.js";
import { StateTally } from "../../analysis/states/tally.js";
import { type Observation, Observer } from "../../analysis/streams/observer.js";
import { known } from "../../analysis/streams/statistics.js";
import { roundTo } from "../../core/numeric.js";
import type { Recording } from "../write/recording.js";
import type { Experiment, ReadStream } from "./experiment.js";
import { appendRows, originColumns, writeRows } from "./tables.js";

/** A soft assignment is not more exact than this. */
const WEIGHT_DECIMALS = 4;

/** Assigns every cell to the fitted states, and writes the cells and then the states. */
export async function writeStates([ofCells, ofStates]: string[], experiment: Experiment): Promise<void> {
  const model = experiment.model();
  const origin = originColumns(experiment);
  const numbers = model?.centres.map((_, state) => state + 1) ?? [];
  const own = [...origin.names, "id", "track_id", "t", "state", ...numbers.map((state) => `weight_${state}`)];
  const features = model?.features.map(({ name, unit }) => columnName(name, unit)) ?? [];
  // Points may have brought a column with one of the table's own names.
  await appendRows(ofCells, [
    [...own, ...features.map((name) => (own.includes(name) ? `source_${name}` : name))],
  ]);
  const tally = model && new StateTally(model);
  for (const stream of experiment.streams) {
    await stream.source.read(async (recording) => {
      for (const rows of model && tally
        ? assignAll(model, experiment, stream, recording, tally)
        : withoutStates(recording))
        await appendRows(
          ofCells,
          rows.map((row) => [...origin.of(stream), ...row]),
        );
    });
  }

  const transitions = tally?.transitions() ?? [];
  await writeRows(ofStates, [
    [
      ...["state", "description", "cells", "share", "compactness", "separation", "condition", "purity"],
      ...["mean", "soft_mean"].flatMap((kind) => features.map((name) => `${kind}_${name}`)),
      ...numbers.map((state) => `to_${state}`),
    ],
    ...(tally?.summaries() ?? []).map((one, at) => [
      ...[one.state, one.description, tally?.cellsIn(at), one.share, one.compactness, one.separation],
      ...[one.condition, one.purity, ...one.mean, ...one.soft_mean, ...transitions[at]],
    ]),
  ]);
}

function* withoutStates({ commits }: Recording): Generator<Field[][]> {
  for (const { t, cells } of commits(false)) yield cells.map(({ id, track_id }) => [id, track_id, t, null]);
}

/** The rows of each frame. A frame waits for the next, which gives its new tracks their speed. */
function* assignAll(
  model: StateModel,
  { units }: Experiment,
  { tally: { facts }, condition }: ReadStream,
  { features, commits }: Recording,
  tally: StateTally,
): Generator<Field[][]> {
  const observer = new Observer({ ...facts, features }, units);
  const pick = pickerFor(model.features, observer.features);
  const lastStateOf = new Map<number, number>();
  const rowsOf = (t: number, observations: Observation[]): Field[][] =>
    observations.map(({ cell, values }) => {
      const picked = pick(values);
      const assignment = model.assign(picked);
      const { state, weights } = assignment;
      tally.add(picked, assignment, condition);
      const before = lastStateOf.get(cell.track_id);
      if (before !== undefined) tally.addTransition(before, state);
      lastStateOf.set(cell.track_id, state);
      const soft = weights.map((weight) => roundTo(weight, WEIGHT_DECIMALS));
      return [cell.id, cell.track_id, t, state + 1, ...soft, ...picked.map(known)];
    });
  let waiting: ReturnType<Observer["observe"]> | undefined;
  for (const frame of commits(true)) {
    const observed = observer.observe(frame);
    if (waiting) yield rowsOf(waiting.moment.t, waiting.observations);
    waiting = observed;
  }
  if (waiting) yield rowsOf(waiting.moment.t, waiting.observations);
}
