import { type Analysis, MEASURES, type Measure, unitOf } from "../../protocol/analysis.js";
import { MEASURE_TITLES, spreadText } from "./curves.js";
import { shortNumber, withUnit } from "./figure.js";
import { stateLabel } from "./states.js";

/** A table for people to read. Its first `textColumns` hold words, and the others hold numbers. */
export interface TextTable {
  header: string[];
  rows: string[][];
  textColumns: number;
}

/** The measures that any well has, with their headings. */
function shownMeasures({ wells, units }: Analysis): { names: Measure[]; headings: string[] } {
  const names = MEASURES.filter(
    (name) => name !== "confluence" || wells.some(({ measures }) => measures[name] !== null),
  );
  return { names, headings: names.map((name) => withUnit(MEASURE_TITLES[name], unitOf(name, units))) };
}

export function conditionTable(analysis: Analysis): TextTable {
  const { names, headings } = shownMeasures(analysis);
  return {
    header: ["Condition", "Wells", ...headings],
    rows: analysis.conditions.map(({ name, wells, measures }) => [
      name,
      String(wells),
      ...names.map((measure) => {
        const spread = measures[measure];
        return (
          spreadText(spread) + (spread.wells > 0 && spread.wells < wells ? ` (n = ${spread.wells})` : "")
        );
      }),
    ]),
    textColumns: 1,
  };
}

export function wellTable(analysis: Analysis): TextTable {
  const { names, headings } = shownMeasures(analysis);
  const isCompared = analysis.wells.length > 1;
  return {
    header: [
      ...(isCompared ? ["Well", "Condition"] : ["Movie"]),
      "Tracks",
      "Divisions",
      "Whole cycles",
      ...headings,
    ],
    rows: analysis.wells.map((well) => [
      well.name + (well.doubtful ? " (doubtful)" : ""),
      ...(isCompared ? [well.condition] : []),
      ...[well.tracks, well.divisions, well.cycles, ...names.map((name) => well.measures[name])].map(
        shortNumber,
      ),
    ]),
    textColumns: isCompared ? 2 : 1,
  };
}

export function stateTable({ states, conditions }: Analysis): TextTable {
  const isCompared = conditions.length > 1;
  return {
    header: [
      "State",
      ...(isCompared ? ["Mostly from", "Purity (%)"] : []),
      "Cells (%)",
      "Compactness",
      "Separation",
    ],
    rows: (states?.items ?? []).map((one) => [
      stateLabel(one),
      ...(isCompared ? [one.condition, shortNumber(one.purity && 100 * one.purity)] : []),
      ...[100 * one.share, one.compactness, one.separation].map(shortNumber),
    ]),
    textColumns: isCompared ? 2 : 1,
  };
}

export const SPREAD_NOTE = "Each value is the mean ± the standard deviation of the wells.";
export const STATES_NOTE =
  "The states are found from the cells alone, and neighbouring states may be parts of one kind of cell. " +
  "Compactness is the variance within a state, and separation is the distance to the nearest state, in standard units.";
