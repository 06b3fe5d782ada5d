import type { Feature } from "../streams/observer.js";
import type { SampledCell } from "../streams/sample.js";
import { sum } from "../streams/statistics.js";
import type { StreamTally } from "../streams/tally.js";
import { cellsToFit, defaultStateCount, StateModel } from "./model.js";

/** Fewer cells than this cannot show kinds. */
export const MIN_CELLS_FOR_STATES = 15;
/** A column of points with such a name holds no measurement. */
const IDENTIFIER = /(^|[^a-z])(id|label|track|parent|lineage|frame|index|time|t|x|y|z)($|[^a-z])/i;
/** A feature that fewer cells than this have is left out. */
const MIN_KNOWN_SHARE = 0.5;

/** Picks a model's features from the values of a stream that has its own order of features. */
export function pickerFor(
  wanted: readonly Feature[],
  own: readonly Feature[],
): (values: readonly number[]) => number[] {
  const columns = wanted.map(({ name, unit }) =>
    own.findIndex((feature) => feature.name === name && feature.unit === unit),
  );
  return (values) => columns.map((column) => values[column] ?? Number.NaN);
}

/** Fits states on a seeded sample of all the streams' cells, by the features that they share. */
export function fitStates(streams: readonly StreamTally[], count?: number): StateModel | undefined {
  const cells = sum(streams.map((stream) => stream.cells));
  if (cells < MIN_CELLS_FOR_STATES) return undefined;
  const states = count ?? defaultStateCount(cells);
  const sampled = streams
    .flatMap((stream) => stream.sample.cells.map((cell) => ({ cell, stream })))
    .sort((a, b) => a.cell.lot - b.cell.lot);
  const rowsBy = (features: Feature[], chosen: { cell: SampledCell; stream: StreamTally }[]) => {
    const pickers = new Map(streams.map((own) => [own, pickerFor(features, own.observer.features)]));
    return chosen.map(({ cell: { values, before }, stream }) => {
      const pick = pickers.get(stream) as (values: readonly number[]) => number[];
      return { values: pick(values), before: before && pick(before) };
    });
  };

  // The border gives a cell a shape that is not its own, so cut cells do not shape the states.
  const whole = sampled.filter(({ cell }) => !cell.cut);
  const chosen = (whole.length >= sampled.length / 2 ? whole : sampled).slice(0, cellsToFit(states));
  const shared = streams[0].observer.features.filter(
    ({ name, unit, kind }) =>
      kind !== "extra" &&
      !(kind === "other" && IDENTIFIER.test(name)) &&
      streams.every(({ observer }) =>
        observer.features.some((own) => own.name === name && own.unit === unit),
      ),
  );
  const rows = rowsBy(shared, chosen);
  const features = shared.filter(
    (_, column) =>
      rows.filter(({ values }) => Number.isFinite(values[column])).length >= MIN_KNOWN_SHARE * rows.length,
  );
  return features.length ? new StateModel(features, rowsBy(features, chosen), states) : undefined;
}
