import { bytesOf } from "../../protocol/arrays.js";
import type { RuleOf } from "../../protocol/feedback.js";
import { maskRuns } from "../../protocol/masks.js";
import type { Grid } from "../core/grid.js";
import { StageAxes } from "../core/stage-axes.js";
import { keepingAway, partOf } from "./cell-parts.js";
import { type Course, updateCourses } from "./courses.js";
import { featureOf, isInside, noticeMissingFeature } from "./occurrences.js";
import { chosenTracks, type Memory, newestOf, type RuleCell, type RuleFrame, type Scene } from "./scene.js";
import { project, type Span, unite } from "./spans.js";

type Stimulate = RuleOf<"stimulate">;

export interface StimulateMemory extends Memory {
  courses?: Course[];
  lit?: boolean;
}

const IDENTITY = [
  [1, 0, 0],
  [0, 1, 0],
];

/** The share of a cell's area that a part has by default. Chosen by hand. */
const DEFAULT_SHARE = 0.3;
/**
 * A followed cell is expected to move, and at first nothing shows where to. So its first pulse falls only on this share
 * of it, in the middle. That stays on a round cell that moves by up to half its radius.
 */
const FIRST_PULSE_SHARE = 0.2;
/** A cell that moves less than this many pixels in a frame has no front. */
const MIN_SPEED = 0.05;

/** Issues the mask of the chosen cells, where they will be in the next frame. */
export function stimulate(rule: Stimulate, memory: StimulateMemory, scene: Scene): void {
  const { grid, settings, nextStage } = scene;
  const frame = newestOf(scene);
  const rows = targetsOf(rule, memory, scene);
  const axes = new StageAxes(grid, settings.pixel_to_stage);
  const cells = rows.map((row) => frame.cells[row]);
  const before = coursesBefore(memory.courses ?? [], cells, scene, axes);
  const known = new Set(before.map(({ track }) => track));
  const courses = updateCourses(before, cells, frame, axes);
  memory.courses = courses;

  const lead = rule.lead ?? scene.now.t - frame.t + 1;
  const shift = axes.pixelsBetween(frame.stage, nextStage);
  const shape = deviceShape(rule, grid);
  const affine = rule.affine ?? IDENTITY;
  const isDue = isScheduled(rule, frame.t);
  const spare = isDue ? sparing(rule, frame, rows, grid) : undefined;
  const lit = (isDue ? cells : []).map((cell, index) => {
    const { velocity } = courses[index];
    const isFirstPulse =
      scene.isFollowing && lead > 0 && !known.has(cell.track_id) && !known.has(cell.parent_track_id);
    const part = litPart(rule, outlineOf(frame.masks?.[rows[index]], cell, grid), velocity, isFirstPulse);
    const [, dy, dx] = velocity.map((speed, axis) => lead * speed - shift[axis]);
    return project(spare && part.length ? spare(part, rows[index]) : part, dy, dx, affine, shape);
  });
  const spans = lit.flat();
  if (spans.length === 0) {
    darken(rule, memory, scene);
    return;
  }
  memory.lit = true;
  const mask = bytesOf(
    Uint32Array.from(unite(spans).flatMap(([y, from, to]) => [y * shape[1] + from, to - from])),
  );
  const tracks = cells.filter((_, index) => lit[index].length > 0).map((cell) => cell.track_id);
  const aim = nextStage && { position: nextStage, stage_to_device: stageToDevice(axes, affine) };
  const [meanY, meanX] = [1, 2].map(
    (axis) => courses.reduce((sum, { velocity }) => sum + velocity[axis], 0) / courses.length,
  );
  const ahead = affine.map(([alongX, alongY]) => lead * (alongX * meanX + alongY * meanY) + 0);
  scene.issue({ kind: "stimulate", shape, mask, tracks, ahead, ...aim });
}

/** The rows of the newest frame's cells that the rule chooses. */
function targetsOf(rule: Stimulate, memory: StimulateMemory, scene: Scene): number[] {
  const { cells } = newestOf(scene);
  const { feature, above = -Infinity, below = Infinity } = rule;
  const named = rule.tracks || rule.lineages ? chosenTracks(memory, scene.frames) : undefined;
  if (feature !== undefined && cells.length > 0) noticeMissingFeature(feature, cells[0], memory, scene);
  return cells.flatMap((cell, row) => {
    const value = feature === undefined ? 0 : (featureOf(cell, feature) ?? Number.NaN);
    return (named?.has(cell.track_id) ?? true) && isInside(rule, cell) && value > above && value < below
      ? row
      : [];
  });
}

/** Adds the courses of cells that have only now become targets, from the window's frame before. */
function coursesBefore(courses: Course[], cells: RuleCell[], scene: Scene, axes: StageAxes): Course[] {
  const previous = scene.frames.at(-2);
  const stage = previous && scene.stageAt(previous.t);
  if (!previous || (newestOf(scene).stage && !stage)) return courses;
  const missing = new Set(cells.map(({ track_id }) => track_id));
  for (const { track } of courses) missing.delete(track);
  const earlier = previous.cells.filter(({ track_id }) => missing.has(track_id));
  return [...courses, ...updateCourses(courses, earlier, { ...previous, stage }, axes)];
}

function isScheduled({ schedule = {} }: Stimulate, t: number): boolean {
  const { from = 0, to = Infinity, every = 1, frames } = schedule;
  return t >= from && t <= to && (t - from) % every === 0 && (frames?.includes(t) ?? true);
}

function litPart(rule: Stimulate, outline: Span[], [, ...velocity]: number[], isFirstPulse: boolean): Span[] {
  const { part = "whole", share = DEFAULT_SHARE } = rule;
  if (part === "whole")
    return isFirstPulse ? partOf(outline, { name: "centre", share: FIRST_PULSE_SHARE }) : outline;
  if (part === "rim" || part === "centre") return partOf(outline, { name: part, share });
  if (!rule.direction && Math.hypot(...velocity) < MIN_SPEED) return [];
  const direction = (rule.direction ?? velocity).map((length) => (part === "front" ? length : -length));
  return partOf(outline, { name: "front", direction, share });
}

/** Gives the function that takes the margin around other cells out of a target's light, if the rule has one. */
function sparing(
  rule: Stimulate,
  frame: RuleFrame,
  targets: number[],
  grid: Grid,
): ((spans: Span[], row: number) => Span[]) | undefined {
  const { margin, part = "whole" } = rule;
  if (margin === undefined || !grid.bounded || targets.length === 0) return undefined;
  const { height, width } = grid;
  // A neighbour that is lit all over needs no sparing.
  const allLit = new Set(part === "whole" ? targets : []);
  // Each pixel holds its cell's row plus one, or −1 where a volume has several above each other.
  const owners = new Int32Array(height * width);
  for (const [row, cell] of frame.cells.entries())
    for (const [y, from, to] of allLit.has(row) ? [] : outlineOf(frame.masks?.[row], cell, grid))
      for (let pixel = y * width + from; pixel < y * width + to; pixel++)
        owners[pixel] = owners[pixel] ? -1 : row + 1;
  return (spans, row) => {
    const isOther = ([y, x]: number[]): boolean => {
      const owner = x >= 0 && x < width ? owners[y * width + x] : 0;
      return Boolean(owner) && owner !== row + 1;
    };
    return keepingAway(spans, isOther, margin);
  };
}

/** How many columns and rows the sample shifts on the device, for one unit of the stage's x and y. */
function stageToDevice(axes: StageAxes, affine: number[][]): number[][] {
  const shifts = [
    { x: 1, y: 0 },
    { x: 0, y: 1 },
  ].map((unit) => axes.pixelsBetween(unit, { x: 0, y: 0 }));
  return affine.map(([alongX, alongY]) => shifts.map(([, y, x]) => alongX * x + alongY * y));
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
