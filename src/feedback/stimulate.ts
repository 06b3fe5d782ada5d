import { bytesOf } from "../../protocol/arrays.js";
import type { RuleOf } from "../../protocol/feedback.js";
import { maskRuns } from "../../protocol/masks.js";
import type { Grid } from "../core/grid.js";
import { StageAxes } from "../core/stage-axes.js";
import { type Course, updateCourses } from "./courses.js";
import { chosenTracks, type Memory, newestOf, type Scene } from "./scene.js";

type Stimulate = RuleOf<"stimulate">;
/** A row, a first column, and one past the last. */
type Span = [y: number, from: number, to: number];

export interface StimulateMemory extends Memory {
  courses?: Course[];
  lit?: boolean;
}

const IDENTITY = [
  [1, 0, 0],
  [0, 1, 0],
];

/** Issues the mask of the chosen cells, where they will be in the next frame. */
export function stimulate(rule: Stimulate, memory: StimulateMemory, scene: Scene): void {
  const { grid, settings, nextStage } = scene;
  const frame = newestOf(scene);
  const chosen = chosenTracks(memory, scene.frames);
  const targets = frame.cells.flatMap((cell, index) => (chosen.has(cell.track_id) ? [{ cell, index }] : []));
  const axes = new StageAxes(grid, settings.pixel_to_stage);
  const cells = targets.map(({ cell }) => cell);
  const courses = updateCourses(memory.courses ?? [], cells, frame, axes);
  memory.courses = courses;

  const lead = rule.lead ?? scene.now.t - frame.t + 1;
  const shift = axes.pixelsBetween(frame.stage, nextStage);
  const shape = deviceShape(rule, grid);
  const spans = targets.flatMap(({ cell, index }, i) => {
    const [, dy, dx] = courses[i].velocity.map((speed, axis) => lead * speed - shift[axis]);
    const own = outlineOf(frame.masks?.[index], cell, grid);
    return project(own, dy, dx, rule.affine ?? IDENTITY, shape);
  });
  if (spans.length === 0) {
    darken(rule, memory, scene);
    return;
  }
  memory.lit = true;
  const mask = bytesOf(
    Uint32Array.from(unite(spans).flatMap(([y, from, to]) => [y * shape[1] + from, to - from])),
  );
  scene.issue({ kind: "stimulate", shape, mask, tracks: cells.map((cell) => cell.track_id) });
}

/** Issues an empty mask, unless the last one was. */
export function darken(rule: Stimulate, memory: StimulateMemory, scene: Pick<Scene, "grid" | "issue">): void {
  if (!memory.lit) return;
  memory.lit = false;
  scene.issue({
    kind: "stimulate",
    shape: deviceShape(rule, scene.grid),
    mask: new Uint8Array(0),
    tracks: [],
  });
}

function deviceShape({ shape }: Stimulate, { height, width }: Grid): number[] {
  return shape ?? [height, width];
}

/** A cell seen from above. A point is one pixel. */
function outlineOf(
  mask: Uint8Array | undefined,
  cell: { y: number; x: number },
  { height, width }: Grid,
): Span[] {
  if (!mask?.length) return [[Math.round(cell.y), Math.round(cell.x), Math.round(cell.x) + 1]];
  const runs = maskRuns(mask);
  const spans: Span[] = [];
  for (let i = 0; i < runs.length; i += 2) {
    const from = runs[i] % width;
    spans.push([Math.floor(runs[i] / width) % height, from, from + runs[i + 1]]);
  }
  return unite(spans);
}

function unite(spans: Span[]): Span[] {
  const united: Span[] = [];
  for (const [y, from, to] of spans.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
    const last = united.at(-1);
    if (last?.[0] === y && from <= last[2]) last[2] = Math.max(last[2], to);
    else united.push([y, from, to]);
  }
  return united;
}

/** The device pixels whose centres fall on the shifted spans. Each span is a rectangle, so no hole opens. */
function project(
  spans: Span[],
  dy: number,
  dx: number,
  affine: number[][],
  [rows, columns]: number[],
): Span[] {
  const [[a, b, u0], [c, d, v0]] = affine;
  const determinant = a * d - b * c;
  return spans.flatMap(([y, from, to]) => {
    const [top, left, right] = [y - 0.5 + dy, from - 0.5 + dx, to - 0.5 + dx];
    const corners = [left, right].flatMap((x) => [c * x + d * top + v0, c * x + d * (top + 1) + v0]);
    const lit: Span[] = [];
    const lastRow = Math.min(rows - 1, Math.max(...corners));
    for (let v = Math.max(0, Math.ceil(Math.min(...corners))); v <= lastRow; v++) {
      // Along a device row, the image's x and y are linear in the column.
      const alongX = solveBetween(d / determinant, (-d * u0 - b * (v - v0)) / determinant, left, right);
      const alongY = solveBetween(-c / determinant, (c * u0 + a * (v - v0)) / determinant, top, top + 1);
      const first = Math.max(0, Math.ceil(alongX[0]), Math.ceil(alongY[0]));
      const stop = Math.min(columns, Math.ceil(alongX[1]), Math.ceil(alongY[1]));
      if (first < stop) lit.push([v, first, stop]);
    }
    return lit;
  });
}

/** The interval of u in which `slope · u + intercept` lies from `low` up to `high`. */
function solveBetween(slope: number, intercept: number, low: number, high: number): [number, number] {
  if (slope === 0) return intercept >= low && intercept < high ? [-Infinity, Infinity] : [0, 0];
  const ends = [(low - intercept) / slope, (high - intercept) / slope];
  return [Math.min(...ends), Math.max(...ends)];
}
