import type { Analysis, Units, Well } from "../../protocol/analysis.js";
import { compareConditions } from "./compare.js";
import type { Membership } from "./conditions.js";
import type { StateModel } from "./states/model.js";
import { describeStates } from "./states/overview.js";
import { sum, tidy } from "./streams/statistics.js";
import type { StreamTally } from "./streams/tally.js";
import { listNames } from "./streams/units.js";
import { measureWell } from "./wells.js";

/** Below this R², one exponential describes a well's growth badly. Chosen by hand. */
const MIN_GROWTH_R2 = 0.9;
/** A median of fewer cycles than this is hardly more than an example. */
const MIN_CYCLES = 10;
/** The sites of a running well may differ by this many frames. */
const MAX_SITE_LAG = 2;
/** The growth rate and the division rate are the same in a closed field. Their logarithms may differ by this much. */
const MAX_RATE_MISMATCH = 0.25;

export interface AnalysedStream extends Membership {
  tally: StreamTally;
  /** Whether the tracker doubts its own result. */
  doubtful: boolean;
}

/** Everything that the report and the viewer show. Every stream must have a frame. */
export function analyse(streams: readonly AnalysedStream[], units: Units, model?: StateModel): Analysis {
  const tallies = streams.map(({ tally }) => tally);
  const described =
    model &&
    describeStates(
      model,
      tallies,
      streams.map(({ condition }) => condition),
    );
  const wells = [...new Set(streams.map(({ well }) => well))].map((name): Well => {
    const sites = streams.filter(({ well }) => well === name);
    const counts = sites.map((site) => described?.counts[streams.indexOf(site)] ?? []);
    const all = sum(counts.flat());
    return {
      name,
      condition: sites[0].condition,
      streams: sites.map(({ tally }) => tally.facts.name),
      doubtful: sites.some(({ doubtful }) => doubtful),
      ...measureWell(sites.map(({ tally }) => tally)),
      states: all ? counts[0].map((_, state) => tidy(sum(counts.map((own) => own[state])) / all)) : [],
    };
  });
  return {
    units,
    notes: [...notesOnWells(wells), ...notesOnStreams(streams)],
    cells: sum(tallies.map(({ cells }) => cells)),
    wells,
    conditions: compareConditions(wells),
    states: described?.states ?? null,
  };
}

/** A note on these names, if there are any. */
function noteOn(names: readonly string[], text: (names: string) => string): string[] {
  return names.length ? [text(listNames([...new Set(names)]))] : [];
}

function notesOnWells(wells: readonly Well[]): string[] {
  const those = (test: (well: Well) => boolean): string[] => wells.filter(test).map(({ name }) => name);
  const hasMedian = wells.some(({ measures }) => measures.median_cycle !== null);
  const conditions = wells.map(({ condition }) => condition);
  const alone = conditions.filter((name) => conditions.indexOf(name) === conditions.lastIndexOf(name));
  return [
    ...noteOn(
      those(({ doubtful }) => doubtful),
      (names) => `The tracking of ${names} is doubtful, and so is every figure that includes it.`,
    ),
    ...noteOn(
      those(({ measures }) => measures.doubling_time === null),
      (names) => `The cell count of ${names} has risen too little to give a doubling time.`,
    ),
    ...noteOn(
      those(({ measures, growth }) => measures.doubling_time !== null && (growth?.r2 ?? 1) < MIN_GROWTH_R2),
      (names) =>
        `The cell count of ${names} does not rise exponentially, so its doubling time is only a rough average.`,
    ),
    ...noteOn(
      those(
        ({ measures: { doubling_time, division_rate } }) =>
          doubling_time !== null &&
          Math.abs(Math.log(((division_rate ?? 0) * doubling_time) / Math.LN2)) > MAX_RATE_MISMATCH,
      ),
      (names) =>
        `The divisions in ${names} do not account for the change in cell count. Cells enter, leave or die, or some divisions are wrong.`,
    ),
    ...noteOn(
      those(({ measures }) => measures.median_cycle === null),
      (names) =>
        `In ${names}, too few of the cells that were born have divided again to give a median cycle length.${hasMedian ? " A mean over the other wells may be too short." : ""}`,
    ),
    ...noteOn(
      those(({ measures, cycles }) => measures.median_cycle !== null && cycles < MIN_CYCLES),
      (names) => `The median cycle length of ${names} is based on fewer than ${MIN_CYCLES} whole cycles.`,
    ),
    ...noteOn(
      wells.length > 1 ? alone : [],
      (names) => `There is only one well of ${names}, so the spread between wells is not known.`,
    ),
  ];
}

function notesOnStreams(streams: readonly AnalysedStream[]): string[] {
  const shorter = streams.filter(({ well, tally }) =>
    streams.some(
      (other) => other.well === well && other.tally.frames.length > tally.frames.length + MAX_SITE_LAG,
    ),
  );
  return [
    ...noteOn(
      streams.filter(({ tally }) => tally.observer.clock.guessed > 0).map(({ tally }) => tally.facts.name),
      (names) =>
        `Some frames of ${names} have no time, or a time before the previous frame's. The mean interval was used for them.`,
    ),
    ...noteOn(
      shorter.map(({ well }) => well),
      (names) =>
        `The sites of ${names} have different numbers of frames. The curves and the doubling time use only as many frames as the shortest has.`,
    ),
  ];
}
