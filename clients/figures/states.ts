import { barX, cell, dot, image, ruleY, text } from "@observablehq/plot";
import type { Analysis, NamedFeature, State, States } from "../../protocol/analysis.js";
import { columnName } from "../../protocol/csv.js";
import { colourAt } from "./colours.js";
import { type Figure, INK, shorten, shortNumber, widthOf } from "./figure.js";

// The sizes are in CSS pixels.
const ROW_HEIGHT = 32;
const PICTURE = 84;
const PICTURE_GAP = 6;
const LABEL_MARGIN = 40;
/** The colours of the features run out at this many standard units from the mean. */
const MAX_SCORE = 2.5;
/** With more wells than this, the shares of the states are shown for each condition. */
const MAX_WELL_ROWS = 24;

export function stateLabel({ state, description }: Pick<State, "state" | "description">): string {
  return shorten(`${state}: ${description}`);
}

function percent(share: number | null): string {
  return share === null ? "" : `${Math.round(100 * share)}%`;
}

/** The states as the rows of a figure, each with its name and colour. */
function stateRows({
  items,
}: States): Pick<Figure, "marginLeft"> & { marks: ReturnType<typeof dot | typeof text>[] } {
  const place = { y: "state", frameAnchor: "left" } as const;
  return {
    marginLeft: LABEL_MARGIN + widthOf(items.map(stateLabel)),
    marks: [
      dot(items, { ...place, dx: -12, r: 5, fill: ({ state }) => colourAt(state - 1, items.length) }),
      text(items, { ...place, dx: -24, textAnchor: "end", text: stateLabel }),
    ],
  };
}

/** Blends white with a colour, which is given by its red, green and blue. */
function tint(colour: readonly number[], share: number): string {
  return `rgb(${colour.map((part) => Math.round(255 + Math.min(1, share) * (part - 255)))})`;
}

const BLUE = [44, 123, 182];
const RED = [215, 72, 48];

function featureLabel({ name, unit }: NamedFeature): string {
  return (
    shorten(name)
      .replace(/^intensity_(?=\d+$)/, "intensity,\nchannel ")
      .replace(/^intensity_/, "intensity,\n") + (unit ? `\n(${unit})` : "")
  );
}

function featuresFigure(states: States): Figure {
  const { items, measured } = states;
  const labels = measured.map(featureLabel);
  const cells = items.flatMap(({ state, mean, score }) =>
    mean.map((value, x) => ({ state, x, value, score: score[x] ?? 0 })),
  );
  const columnWidth = Math.max(70, 8 + widthOf(labels.flatMap((label) => label.split("\n"))));
  return {
    id: "state_features",
    title: "What the cell states are like",
    caption: "Each state's mean features. Red is above the mean of all cells, and blue is below it.",
    table: [
      [
        "state",
        "description",
        "share",
        "compactness",
        "separation",
        ...measured.map(({ name, unit }) => columnName(name, unit)),
      ],
      ...items.map((one) => [
        one.state,
        one.description,
        one.share,
        one.compactness,
        one.separation,
        ...one.mean,
      ]),
    ],
    inner: { width: columnWidth * measured.length, height: ROW_HEIGHT * items.length },
    marginLeft: stateRows(states).marginLeft,
    options: () => ({
      padding: 0.04,
      x: { label: null, tickSize: 0, tickFormat: (at: number) => labels[at] },
      y: { axis: null },
      marks: [
        cell(cells, {
          x: "x",
          y: "state",
          fill: ({ score }) => tint(score > 0 ? RED : BLUE, Math.abs(score) / MAX_SCORE),
        }),
        text(cells, { x: "x", y: "state", text: ({ value }) => shortNumber(value) }),
        ...stateRows(states).marks,
      ],
    }),
  };
}

function sharesFigure({ wells, conditions }: Analysis, { items }: States): Figure {
  const byWell = wells.length <= MAX_WELL_ROWS;
  const groups = conditions.flatMap((condition) =>
    byWell
      ? wells
          .filter((well) => well.condition === condition.name)
          .map(({ name, streams, states: shares }) => ({
            label:
              name.includes(condition.name) || conditions.length === 1 ? name : `${condition.name}: ${name}`,
            stream: streams[0] as string | undefined,
            shares,
          }))
      : { label: condition.name, stream: undefined, shares: condition.states.map(({ mean }) => mean ?? 0) },
  );
  const bars = groups.flatMap(({ label, stream, shares }, y) => {
    let reached = 0;
    return shares.map((share, state) => {
      const x1 = reached;
      reached += 100 * share;
      const title = `${label}\n${percent(share)} in state ${stateLabel(items[state])}`;
      return {
        y,
        x1,
        x2: reached,
        x: (x1 + reached) / 2,
        stream,
        title,
        colour: colourAt(state, items.length),
      };
    });
  });
  const labels = groups.map(({ label }) => shorten(label));
  return {
    id: "state_shares",
    title: "Cells in each state",
    caption: byWell
      ? "Each bar is a well, over the whole movie."
      : "Each bar is the mean of a condition's wells.",
    table: [
      ["condition", "well", ...items.map(({ state }) => `share_${state}`)],
      ...wells.map(({ condition, name, states }) => [condition, name, ...states]),
    ],
    legend: items.map((one, at) => ({ label: stateLabel(one), colour: colourAt(at, items.length) })),
    targets: bars,
    inner: { width: 300, height: Math.max(2 * ROW_HEIGHT, 26 * groups.length) },
    marginLeft: 24 + widthOf(labels),
    options: () => ({
      x: { label: "Cells (%)", domain: [0, 100], ticks: 5 },
      y: { type: "band", label: null, tickSize: 0, tickFormat: (row: number) => labels[row] },
      marks: [barX(bars, { y: "y", x1: "x1", x2: "x2", fill: "colour" })],
    }),
  };
}

function transitionsFigure(states: States): Figure {
  const { items, transitions } = states;
  const cells = transitions.flatMap((row, from) =>
    row.map((share, to) => ({ state: from + 1, to: to + 1, share })),
  );
  return {
    id: "state_transitions",
    title: "Changes of state along tracks",
    caption: "Of the cells in a row's state, the share that is in each state at the next frame.",
    table: [["from_state", "to_state", "share"], ...cells.map(({ state, to, share }) => [state, to, share])],
    inner: { width: 44 * items.length, height: ROW_HEIGHT * items.length },
    marginLeft: stateRows(states).marginLeft,
    options: () => ({
      padding: 0.04,
      x: { label: "State at the next frame", tickSize: 0 },
      y: { axis: null },
      marks: [
        cell(cells, {
          x: "to",
          y: "state",
          fill: ({ share }) => tint(BLUE, 0.04 + 0.85 * Math.sqrt(share ?? 0)),
        }),
        text(cells, { x: "to", y: "state", text: ({ share }) => (share >= 0.005 ? percent(share) : "") }),
        ...stateRows(states).marks,
      ],
    }),
  };
}

/** The longest length of 1, 2 or 5 times a power of ten that is no more than `limit`. */
export function roundLength(limit: number): number {
  const power = 10 ** Math.floor(Math.log10(limit));
  return power * ([5, 2].find((times) => times * power <= limit) ?? 1);
}

function galleryFigure({ units }: Analysis, states: States): Figure | undefined {
  const { items, picture_side } = states;
  const examples = items.flatMap(({ state, examples: own }) =>
    own.map((example, x) => ({ ...example, state, column: x })),
  );
  if (examples.length === 0) return undefined;
  const columns = 1 + Math.max(...examples.map(({ column }) => column));
  const pitch = PICTURE + PICTURE_GAP;
  const bar = roundLength(picture_side);
  const place = { x: ({ column }: { column: number }) => column + 0.5, y: "state" };
  const isDrawn = examples.some(({ picture }) => picture);
  return {
    id: "state_examples",
    title: "Example cells",
    caption: "The cells nearest to each state's archetype, each from another track, and all at one scale.",
    table: [
      ["state", "stream", "t", "id", "track_id", "y", "x"],
      ...examples.map(({ state, stream, t, id, track_id, y, x }) => [state, stream, t, id, track_id, y, x]),
    ],
    targets: examples.map(({ column, state, stream, t, track_id }) => ({
      x: column + 0.5,
      y: state,
      stream,
      t,
      track: track_id,
      title: `${stream}\ntrack ${track_id}, frame ${t}`,
    })),
    inner: { width: pitch * columns, height: (isDrawn ? pitch : 1.5 * ROW_HEIGHT) * items.length },
    marginLeft: stateRows(states).marginLeft,
    marginBottom: 40,
    options: () => ({
      x: { domain: [0, columns], axis: null },
      y: { type: "band", domain: items.map(({ state }) => state), padding: 0, axis: null },
      marks: [
        image(
          examples.filter(({ picture }) => picture),
          { ...place, src: "picture", width: PICTURE },
        ),
        text(
          examples.filter(({ picture }) => !picture),
          { ...place, text: ({ track_id, t }) => `track ${track_id}\nframe ${t}`, fontSize: 12 },
        ),
        isDrawn
          ? [
              ruleY([0], {
                y: null,
                x1: 0,
                x2: (bar / picture_side) * (PICTURE / pitch),
                dx: PICTURE_GAP / 2,
                dy: (pitch * items.length) / 2 + 8,
                stroke: INK,
                strokeWidth: 3,
              }),
              text([`${shortNumber(bar)} ${units.length}`], {
                frameAnchor: "bottom-left",
                dx: PICTURE_GAP / 2,
                dy: 28,
              }),
            ]
          : null,
        ...stateRows(states).marks,
      ],
    }),
  };
}

export function stateFigures(analysis: Analysis): Figure[] {
  const { states } = analysis;
  if (!states) return [];
  return [
    featuresFigure(states),
    sharesFigure(analysis, states),
    galleryFigure(analysis, states),
    transitionsFigure(states),
  ].filter((figure) => figure !== undefined);
}
