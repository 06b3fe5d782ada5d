import type { RuleOf } from "../../protocol/feedback.js";
import type { Stage } from "../../protocol/requests.js";
import type { Vector } from "../core/grid.js";
import { clamp, roundTo } from "../core/numeric.js";
import { StageAxes } from "../core/stage-axes.js";
import { type Course, updateCourses } from "./courses.js";
import { centreOf, type FollowTargetMemory, findFollowTarget } from "./follow-target.js";
import { isRunningAway, type RunawayMemory } from "./runaway.js";
import { newestOf, notify, type RuleCell, type Scene } from "./scene.js";

export interface FollowMemory extends FollowTargetMemory, RunawayMemory {
  /** Set once the rule has stopped itself, with the matrix that it then had as JSON. */
  halted?: { message: string; matrix: string };
  courses?: Course[];
  /** Where the stage was when following began, and in the last frame. */
  home?: Stage;
  stage?: Stage;
  /** The last few moves, and how many frames the latest took to show in the images. */
  moves?: { t: number; position: Stage }[];
  lag?: number;
}

/** The defaults of `damping` and `dead_band`, which keep the stage from chasing the noise in a cell's centre. */
const DAMPING = 0.2;
const DEAD_BAND_PIXELS = 2;
/** The default limits, in fields of view. The travel along z is shorter, since the sample could hit the objective. */
const STEP_FIELDS = 0.25;
const TRAVEL_FIELDS = 5;
const TRAVEL_STACKS = 1;
/** In frames: the longest delay of a move that is recognised, and the longest that is assumed before one is seen. */
const MAX_LAG = 16;
const FIRST_LAG = 3;
/** In pixels. A shorter move is only rounding error. */
const MIN_MOVE = 1e-6;
/** The stage has obeyed a move if it is this near to the target, as a share of the distance that it went. */
const OBEYED_WITHIN = 0.25;
const AXES = ["x", "y", "z"] as const;

/** Issues the move that centres the followed cells, and returns its position. */
export function follow(rule: RuleOf<"follow">, memory: FollowMemory, scene: Scene): Stage | undefined {
  const { grid, settings } = scene;
  const frame = newestOf(scene);
  const { t, stage } = frame;
  const cells = findFollowTarget(rule, memory, scene);
  if (!stage)
    return void notify(
      memory,
      scene,
      "no_stage",
      "no cell can be followed, because the frames have no `stage` position",
    );
  learnLag(memory, t, stage);
  const matrix = rule.pixel_to_stage ?? settings.pixel_to_stage;
  const axes = new StageAxes(grid, matrix);
  if (hasHalted(memory, cells, scene, axes, JSON.stringify(matrix ?? null)) || cells.length === 0)
    return undefined;

  const courses = updateCourses(memory.courses ?? [], cells, frame, axes);
  memory.courses = courses;
  memory.home ??= stage;
  // Until a move is seen to be made, the delay is at least the age of the first.
  const lead =
    rule.lead ?? memory.lag ?? Math.min(FIRST_LAG, t - (memory.moves?.[0].t ?? t)) + scene.now.t - t + 1;
  const mean = (of: (course: Course, axis: number) => number): Vector =>
    [0, 1, 2].map(
      (axis) => courses.reduce((sum, course) => sum + of(course, axis), 0) / courses.length,
    ) as Vector;
  const centre = centreOf(grid);
  const offsetWith = (gain: number): Required<Stage> =>
    axes.toStage(
      mean(({ place, velocity }, axis) => gain * (place[axis] - centre[axis]) + lead * velocity[axis]),
    );

  const error = offsetWith(1);
  const pixel = axes.toStage([1, 0, 1]);
  const pixelLength = Math.hypot(pixel.x, pixel.y);
  const deadBand = rule.dead_band ?? DEAD_BAND_PIXELS * pixelLength;
  const focuses = grid.dimensions === 3 && stage.z !== undefined;
  if (Math.hypot(error.x, error.y, focuses ? error.z : 0) <= deadBand) return undefined;

  // Only the offset is damped. With a damped lead, the stage would never catch up with a cell that moves steadily.
  const step = offsetWith(1 - (rule.damping ?? DAMPING));
  const wanted: Stage = { x: stage.x + step.x, y: stage.y + step.y };
  if (focuses) wanted.z = (stage.z as number) + step.z;
  const field = Math.max(grid.height, grid.width) * pixelLength;
  const stack = grid.depth * pixel.z;
  const allowed = within(
    wanted,
    memory.home,
    rule.max_travel ?? TRAVEL_FIELDS * field,
    rule.max_travel_z ?? TRAVEL_STACKS * stack,
  );
  for (const axis of AXES) {
    const [limits, at] = [rule.limits?.[axis], allowed[axis]];
    if (limits && at !== undefined) allowed[axis] = clamp(at, ...limits);
  }
  if (AXES.some((axis) => allowed[axis] !== wanted[axis]))
    notify(memory, scene, "limit", "the stage has reached the limit of its travel");
  else memory.said = undefined;

  const position = within(
    allowed,
    stage,
    rule.max_step ?? STEP_FIELDS * field,
    rule.max_step_z ?? STEP_FIELDS * stack,
  );
  if (distance(position, stage) < MIN_MOVE * pixelLength) return undefined;
  if (AXES.some((axis) => isOutside(position[axis], rule.limits?.[axis])))
    return void notify(memory, scene, "limit", "the stage is more than a step outside the rule's limits");
  memory.moves = [...(memory.moves ?? []), { t, position }].slice(-MAX_LAG);
  scene.issue({ kind: "move", position, tracks: cells.map((cell) => cell.track_id) });
  return position;
}

/** Stops the rule if the stage runs away. It goes on once the stream has another `pixel_to_stage`. */
function hasHalted(
  memory: FollowMemory,
  cells: RuleCell[],
  scene: Scene,
  axes: StageAxes,
  matrix: string,
): boolean {
  if (memory.halted?.matrix === matrix) return true;
  if (memory.halted)
    Object.assign(memory, {
      halted: undefined,
      courses: [],
      lastOffset: undefined,
      seenMoves: 0,
      outwardMoves: 0,
    });
  if (!isRunningAway(memory, cells, scene, axes)) return false;
  const message =
    "following has stopped, because the stage's moves kept taking the cell farther from the centre. " +
    "The camera may be mirrored or rotated: calibrate `pixel_to_stage`. If the cell is just too fast, raise `max_step` and set the rule again";
  memory.halted = { message, matrix };
  scene.issue({ kind: "notice", code: "runaway", message });
  return true;
}

function isOutside(at: number | undefined, limits: [number, number] | undefined): boolean {
  return at !== undefined && limits !== undefined && roundTo(clamp(at, ...limits) - at, 9) !== 0;
}

function distance(a: Stage, b: Stage): number {
  return Math.hypot(a.x - b.x, a.y - b.y, a.z === undefined || b.z === undefined ? 0 : a.z - b.z);
}

/** The point nearest to `wanted` that is no further from `centre` than these, in the plane and along z. */
function within(wanted: Stage, centre: Stage, inPlane: number, alongZ: number): Stage {
  const share = inPlane / Math.hypot(wanted.x - centre.x, wanted.y - centre.y);
  const point = { ...wanted };
  if (share < 1) {
    point.x = centre.x + share * (wanted.x - centre.x);
    point.y = centre.y + share * (wanted.y - centre.y);
  }
  if (wanted.z !== undefined && centre.z !== undefined)
    point.z = clamp(wanted.z, centre.z - alongZ, centre.z + alongZ);
  return point;
}

/** Where the stage has moved to a position that was asked for, the age of that move is the loop's delay. */
function learnLag(memory: FollowMemory, t: number, stage: Stage): void {
  const moved = memory.stage ? distance(stage, memory.stage) : 0;
  memory.stage = stage;
  const [obeyed] = (memory.moves ?? []).toSorted(
    (a, b) => distance(a.position, stage) - distance(b.position, stage) || b.t - a.t,
  );
  if (obeyed && distance(obeyed.position, stage) < OBEYED_WITHIN * moved)
    memory.lag = Math.min(MAX_LAG, t - obeyed.t);
}
