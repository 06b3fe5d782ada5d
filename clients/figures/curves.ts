import { areaY, dot, frame, line, ruleX, ruleY, text } from "@observablehq/plot";
import {
  type Analysis,
  type CurveName,
  type Measure,
  type Spread,
  unitOf,
  type Well,
} from "../../protocol/analysis.js";
import { columnName } from "../../protocol/csv.js";
import { colourAt } from "./colours.js";
import { type Figure, INK, shorten, shortNumber, widthOf, withUnit } from "./figure.js";

export const MEASURE_TITLES: Record<Measure, string> = {
  doubling_time: "Doubling time",
  median_cycle: "Median cycle length",
  division_rate: "Divisions per cell",
  speed: "Speed",
  confluence: "Final confluence",
};

const CURVE_TEXTS: Record<CurveName, { title: string; x: string; y: string; caption: string }> = {
  cells: {
    title: "Growth",
    x: "Time",
    y: "Cells per field",
    caption: "The number of cells in a field of view.",
  },
  division_rate: {
    title: "Division rate",
    x: "Time",
    y: "Divisions per cell",
    caption: "The divisions in each stretch of time, for each cell that was there.",
  },
  confluence: {
    title: "Confluence",
    x: "Time",
    y: "Field covered",
    caption: "The share of the field inside the outlines. If the outlines are nuclei, the cells cover more.",
  },
  speed: {
    title: "Speed over time",
    x: "Time",
    y: "Speed",
    caption: "The mean speed from one frame to the next.",
  },
  msd: {
    title: "Mean squared displacement",
    x: "Time lag",
    y: "Squared displacement",
    caption:
      "A straight line means a random walk, and one that bends upward means that cells keep their course.",
  },
  undivided: {
    title: "Cell cycle",
    x: "Age since birth",
    y: "Cells not yet divided",
    caption:
      "The Kaplan-Meier estimate, which also counts the cells that were not seen to divide. It crosses 50% at the median.",
  },
};

/** The height of a condition's row, in CSS pixels, and the least height of all rows. */
const ROW_HEIGHT = 44;
const MIN_ROWS_HEIGHT = 130;
/** The wells of a row are spread over this many lanes, so that equal values do not hide each other. */
const LANES = [0, -0.12, 0.12, -0.24, 0.24];
/** Counts that span more than this factor are drawn on a logarithmic axis. */
const MAX_LINEAR_RATIO = 12;

/** The mean has three significant digits, and the deviation has the same decimals. */
export function spreadText({ mean, sd }: Spread): string {
  if (mean === null || sd === null) return shortNumber(mean);
  const decimals = mean > 0 ? Math.max(0, 2 - Math.floor(Math.log10(mean))) : 0;
  return `${mean.toFixed(decimals)} ± ${sd.toFixed(decimals)}`;
}

function colourOf({ conditions }: Analysis, condition: string): string {
  return colourAt(
    conditions.findIndex(({ name }) => name === condition),
    conditions.length,
  );
}

/** A curve for each well, and for each condition their mean. It is undefined if no well has a point. */
export function curveFigure(analysis: Analysis, name: CurveName): Figure | undefined {
  const { wells, conditions, units } = analysis;
  const texts = CURVE_TEXTS[name];
  const [xUnit, yUnit] = [unitOf("median_cycle", units), unitOf(name, units)];
  const points = wells.flatMap((well) => {
    const { x, y, t } = well.curves[name];
    return x.map((at, row) => ({
      x: at,
      y: y[row],
      t: t?.[row],
      well,
      colour: colourOf(analysis, well.condition),
    }));
  });
  if (points.length === 0) return undefined;
  const means = conditions.flatMap(
    ({
      name: condition,
      curves: {
        [name]: { x, mean, sd },
      },
    }) =>
      x.map((at, row) => ({
        x: at,
        y: mean[row],
        sd: sd[row] ?? 0,
        condition,
        colour: colourOf(analysis, condition),
      })),
  );
  const least = points.reduce((low, { y }) => Math.min(low, y), Infinity);
  const most = points.reduce((high, { y }) => Math.max(high, y), 0);
  const isLog = name === "cells" && least > 0 && most > MAX_LINEAR_RATIO * least;
  const isAlone = wells.length === 1;
  const fit = isAlone && name === "cells" && wells[0].measures.doubling_time ? wells[0].growth : null;
  const curve = name === "undivided" ? "step-after" : "linear";
  const place = { x: "x", y: "y", stroke: "colour", curve } as const;
  const ceiling = name === "undivided" ? 100 : Infinity;
  return {
    id: name,
    title: texts.title + headlineOf(name, analysis),
    caption: `${texts.caption} ${isAlone ? (fit ? "The dashed line is the exponential fit." : "") : "Thin lines are wells. A thick line is their mean, and its band is one standard deviation."}`,
    table: [
      [
        "condition",
        "well",
        columnName(texts.x.toLowerCase().replaceAll(" ", "_"), xUnit),
        columnName(name, yUnit),
      ],
      ...points.map(({ well, x, y }) => [well.condition, well.name, x, y]),
    ],
    legend: isAlone
      ? []
      : conditions.map(({ name: label }) => ({ label, colour: colourOf(analysis, label) })),
    targets: points.map(({ x, y, t, well }) => ({
      x,
      y,
      t,
      stream: well.streams[0],
      title: `${well.name}\n${shortNumber(y)} ${yUnit} at ${shortNumber(x)} ${xUnit}`,
    })),
    options: () => ({
      x: { label: withUnit(texts.x, xUnit), zero: true, ticks: 6 },
      y: {
        label: withUnit(texts.y, yUnit),
        ...(isLog ? { type: "log", tickFormat: "," } : { domain: [0, most || 1], nice: true }),
        ticks: 5,
        grid: true,
      },
      marks: [
        areaY(means, {
          x: "x",
          y1: ({ y, sd }) => Math.max(isLog ? least : 0, y - sd),
          y2: ({ y, sd }) => Math.min(ceiling, y + sd),
          z: "condition",
          fill: "colour",
          fillOpacity: 0.14,
          curve,
          clip: true,
        }),
        name === "undivided" ? ruleY([50], { strokeDasharray: "2 4" }) : null,
        isAlone
          ? null
          : line(points, { ...place, z: ({ well }) => well.name, strokeWidth: 1, strokeOpacity: 0.5 }),
        line(means, { ...place, z: "condition", strokeWidth: 2.5 }),
        points.length <= wells.length ? dot(points, { x: "x", y: "y", fill: "colour" }) : null,
        fit &&
          line(points, {
            x: "x",
            y: ({ x }) => fit.start * Math.exp(fit.rate * x),
            strokeDasharray: "5 4",
            clip: true,
          }),
        frame({ anchor: "left" }),
        frame({ anchor: "bottom" }),
      ],
    }),
  };
}

/** A single well has no figure that compares measures, so its titles hold them. */
function headlineOf(name: CurveName, { wells, units }: Analysis): string {
  const shown: Partial<Record<CurveName, [Measure, string]>> = {
    cells: ["doubling_time", "doubling time"],
    undivided: ["median_cycle", "median"],
    speed: ["speed", "mean"],
  };
  const [measure, words] = shown[name] ?? [];
  const value = measure && wells.length === 1 ? wells[0].measures[measure] : null;
  return measure && value !== null ? `: ${words} ${shortNumber(value)} ${unitOf(measure, units)}` : "";
}

/** A row for each condition, with a dot for each well. It is undefined for a single well, or if none has a value. */
export function measureFigure(analysis: Analysis, name: Measure): Figure | undefined {
  const { wells, conditions, units } = analysis;
  const unit = unitOf(name, units);
  const dotOf = (well: Well, row: number, order: number) => ({
    x: well.measures[name] as number,
    y: row + LANES[order % LANES.length],
    well,
    colour: colourAt(row, conditions.length),
  });
  const dots = conditions.flatMap((condition, row) =>
    wells
      .filter((well) => well.condition === condition.name && well.measures[name] !== null)
      .map((well, order) => dotOf(well, row, order)),
  );
  if (wells.length === 1 || dots.length === 0) return undefined;
  const rows = conditions.map(({ name: label, measures }, y) => ({
    y,
    label: shorten(label),
    ...measures[name],
  }));
  const spreads = rows.flatMap(({ y, mean, sd }) =>
    mean === null ? [] : { y, mean, low: Math.max(0, mean - (sd ?? 0)), high: mean + (sd ?? 0) },
  );
  const summaries = rows.map((row) => (row.wells ? `${spreadText(row)} (n = ${row.wells})` : "no value"));
  return {
    id: `${name}_by_well`,
    title: MEASURE_TITLES[name],
    caption: "Each dot is a well. The bars are the mean and one standard deviation, and n counts the wells.",
    table: [
      ["condition", "well", columnName(name, unit)],
      ...wells.map((well) => [well.condition, well.name, well.measures[name]]),
    ],
    targets: dots.map(({ x, y, well }) => ({
      x,
      y,
      stream: well.streams[0],
      title: `${well.name}\n${shortNumber(x)} ${unit}`,
    })),
    inner: { width: 340, height: Math.max(MIN_ROWS_HEIGHT, ROW_HEIGHT * rows.length) },
    marginLeft: 24 + widthOf(rows.map(({ label }) => label)),
    marginRight: 24 + widthOf(summaries),
    options: () => ({
      x: {
        label: withUnit(MEASURE_TITLES[name], unit),
        zero: true,
        nice: true,
        ticks: 5,
        grid: true,
        insetRight: 8,
      },
      y: { domain: [rows.length - 0.5, -0.5], axis: null },
      marks: [
        ruleY(spreads, { y: "y", x1: "low", x2: "high", stroke: INK, strokeWidth: 1.5 }),
        ruleX(spreads, {
          x: "mean",
          y1: ({ y }) => y - 0.3,
          y2: ({ y }) => y + 0.3,
          stroke: INK,
          strokeWidth: 2,
        }),
        dot(dots, {
          x: "x",
          y: "y",
          fill: "colour",
          fillOpacity: 0.85,
          stroke: "white",
          strokeWidth: 0.75,
          r: 5,
        }),
        text(rows, { y: "y", text: "label", frameAnchor: "left", textAnchor: "end", dx: -10 }),
        text(summaries, { y: (_, row) => row, frameAnchor: "right", textAnchor: "start", dx: 10 }),
        frame({ anchor: "bottom" }),
      ],
    }),
  };
}

/** The figures on growth and movement, under their headings. */
export function curveSections(analysis: Analysis): { heading: string; figures: Figure[] }[] {
  const curve = (name: CurveName): Figure | undefined => curveFigure(analysis, name);
  const measure = (name: Measure): Figure | undefined => measureFigure(analysis, name);
  return Object.entries({
    Growth: [curve("cells"), measure("doubling_time"), curve("confluence")],
    Division: [curve("undivided"), measure("median_cycle"), curve("division_rate")],
    Movement: [curve("speed"), measure("speed"), curve("msd")],
  })
    .map(([heading, figures]) => ({ heading, figures: figures.filter((figure) => figure !== undefined) }))
    .filter(({ figures }) => figures.length > 0);
}
