import { type Condition, CURVES, type Curve, MEASURES, type Well } from "../../protocol/analysis.js";
import { spreadOf, tidy, valueAt } from "./streams/statistics.js";

/** A mean of step curves is read at this many times at most. Chosen for a figure's width. */
const MAX_STEPS = 200;

/** Compares the conditions. Each well counts once, however many cells it has. */
export function compareConditions(wells: readonly Well[]): Condition[] {
  return [...new Set(wells.map(({ condition }) => condition))].map((name) => {
    const own = wells.filter(({ condition }) => condition === name);
    const measures = MEASURES.map((measure) => [
      measure,
      spreadOf(own.map((well) => well.measures[measure])),
    ]);
    const curves = CURVES.map((curve) => [
      curve,
      meanCurve(
        own.map((well) => well.curves[curve]).filter(({ x }) => x.length > 0),
        curve === "undivided",
      ),
    ]);
    const counted = own.filter(({ states }) => states.length > 0);
    return {
      name,
      wells: own.length,
      measures: Object.fromEntries(measures),
      curves: Object.fromEntries(curves),
      states: counted[0]?.states.map((_, state) => spreadOf(counted.map((well) => well.states[state]))) ?? [],
    };
  });
}

/** The mean covers only the times that all wells do, since it would jump where one of them ends. */
function meanCurve(curves: readonly Curve[], steps: boolean): Condition["curves"]["cells"] {
  // Once every cell of a well has divided, its curve stays at zero.
  const whole = curves.map(({ x, y }) =>
    steps && y.at(-1) === 0 ? { x: [...x, Infinity], y: [...y, 0] } : { x, y },
  );
  const from = Math.max(...whole.map(({ x }) => x[0]));
  const to = Math.min(...whole.map(({ x }) => x[x.length - 1]));
  const all = steps ? curves.flatMap(({ x }) => x) : [from, ...(curves[0]?.x ?? []), to];
  const inside = [...new Set(all)]
    .filter((x) => x >= from && x <= to && curves.length > 0)
    .sort((a, b) => a - b);
  const every = Math.ceil(inside.length / MAX_STEPS);
  const x = inside.filter((_, at) => at % every === 0 || at === inside.length - 1).map(tidy);
  const spreads = x.map((at) => spreadOf(whole.map((curve) => valueAt(curve, at, steps))));
  return { x, mean: spreads.map(({ mean }) => mean as number), sd: spreads.map(({ sd }) => sd) };
}
