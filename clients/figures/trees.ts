import { frame, ruleX, ruleY, text } from "@observablehq/plot";
import type { Track } from "../../protocol/cells.js";
import { colourAt } from "./colours.js";
import { type Figure, shorten, withUnit } from "./figure.js";

/** A figure holds whole lineages up to about this many leaves. A larger lineage gets a figure of its own. */
const LEAVES_PER_FIGURE = 70;
/** In CSS pixels. */
const WIDTH = 640;
const HEIGHT = { min: 120, max: 720, perLeaf: 8 };
/** A branch can be clicked at points about this many pixels apart. */
const TARGET_SPACING = 12;
const COLOURS = 6;

type Family = Pick<Track, "track_id" | "parent_track_id">;

/** Gives each track a row. Each leaf has its own, and a mother lies midway between her daughters. */
export function layOutTree(tracks: readonly Family[]): { rowOf: Map<number, number>; leaves: number } {
  const known = new Set(tracks.map(({ track_id }) => track_id));
  const daughtersOf = groupBy(tracks, ({ parent_track_id }) =>
    known.has(parent_track_id) ? parent_track_id : -1,
  );
  const rowOf = new Map<number, number>();
  let leaves = 0;
  const assignRow = ({ track_id }: Family): number => {
    const rows = (daughtersOf.get(track_id) ?? []).map(assignRow);
    const row = rows.length ? (rows[0] + rows[rows.length - 1]) / 2 : leaves;
    if (rows.length === 0) leaves++;
    rowOf.set(track_id, row);
    return row;
  };
  daughtersOf.get(-1)?.forEach(assignRow);
  return { rowOf, leaves };
}

function groupBy<T>(items: readonly T[], keyOf: (item: T) => number): Map<number, T[]> {
  const groups = new Map<number, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item)) ?? [];
    groups.set(keyOf(item), group);
    group.push(item);
  }
  return groups;
}

/** A stream's lineages, the largest first, in groups that each fill a figure. */
export function pagesOfLineages(tracks: readonly Track[]): Track[][][] {
  const span = (lineage: Track[]): number => lineage[0].last_t - lineage[0].first_t;
  const lineages = [...groupBy(tracks, ({ lineage_id }) => lineage_id).values()].sort(
    (a, b) => b.length - a.length || span(b) - span(a),
  );
  const pages: Track[][][] = [];
  let leaves = Infinity;
  for (const lineage of lineages) {
    // One more row parts a tree from the next.
    const rows = (lineage.length + 1) / 2 + 1;
    if (leaves + rows > LEAVES_PER_FIGURE) {
      pages.push([]);
      leaves = 0;
    }
    pages[pages.length - 1].push(lineage);
    leaves += rows;
  }
  return pages;
}

/** The time of each of a stream's frames by its `t`, and the unit of those times. */
export interface Timeline {
  timeOf: Map<number, number>;
  unit: string;
}

export function treeFigure(stream: string, lineages: readonly Track[][], { timeOf, unit }: Timeline): Figure {
  const frames = [...timeOf.keys()];
  const at = (t: number): number => timeOf.get(t) ?? Number.NaN;
  let rows = 0;
  const branches = lineages.flatMap((tracks, order) => {
    const { rowOf, leaves } = layOutTree(tracks);
    const lastOf = new Map(tracks.map(({ track_id, last_t }) => [track_id, last_t]));
    const top = rows;
    rows += leaves + 1;
    return tracks.map((track) => ({
      ...track,
      y: top + (rowOf.get(track.track_id) as number),
      motherY: top + (rowOf.get(track.parent_track_id) ?? Number.NaN),
      start: at(lastOf.get(track.parent_track_id) ?? track.first_t),
      end: at(track.last_t),
      colour: colourAt(order % COLOURS, COLOURS),
    }));
  });
  const height = Math.min(HEIGHT.max, Math.max(HEIGHT.min, HEIGHT.perLeaf * rows));
  const every = Math.ceil((TARGET_SPACING * frames.length) / WIDTH);
  const line = { stroke: "colour", strokeWidth: Math.min(2, (0.45 * height) / rows), strokeLinecap: "round" };
  return {
    id: "lineages",
    title: `Lineages of ${shorten(stream)}`,
    caption: "Each line is a track, and each fork is a division. The number on the left is the lineage's.",
    table: [
      ["lineage_id", "track_id", "parent_track_id", "first_t", "last_t", `start_${unit}`, `end_${unit}`],
      ...branches.map((one) => [
        one.lineage_id,
        one.track_id,
        one.parent_track_id,
        one.first_t,
        one.last_t,
        at(one.first_t),
        one.end,
      ]),
    ],
    targets: branches.flatMap(({ track_id, first_t, last_t, y }) =>
      frames
        .filter((t, index) => t >= first_t && t <= last_t && (index % every === 0 || t === first_t))
        .map((t) => ({ x: at(t), y, stream, t, track: track_id, title: `track ${track_id}, frame ${t}` })),
    ),
    inner: { width: WIDTH, height },
    marginLeft: 56,
    options: () => ({
      x: { label: withUnit("Time", unit), domain: [0, at(frames[frames.length - 1]) || 1] },
      y: { domain: [rows - 1, -1], axis: null },
      marks: [
        ruleY(branches, { ...line, y: "y", x1: "start", x2: "end" }),
        ruleX(branches, { ...line, x: "start", y1: "motherY", y2: "y" }),
        text(
          branches.filter(({ motherY }) => Number.isNaN(motherY)),
          {
            x: "start",
            y: "y",
            text: ({ lineage_id }) => String(lineage_id),
            textAnchor: "end",
            dx: -6,
            fontSize: 12,
          },
        ),
        frame({ anchor: "bottom" }),
      ],
    }),
  };
}
