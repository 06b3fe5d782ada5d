import type { Stage } from "../../protocol/requests.js";
import { positionOf, type Vector } from "../core/grid.js";
import type { StageAxes } from "../core/stage-axes.js";
import type { RuleCell, RuleFrame } from "./scene.js";

/** Where a cell was last seen, and its velocity in the sample, in pixels per unit of `t`. */
export interface Course {
  track: number;
  t: number;
  place: Vector;
  stage?: Stage;
  velocity: Vector;
}

/** The weight of the newest step in a velocity. A half follows a turn within two or three frames. */
const PACE = 0.5;

/** One course for each of `cells`. A daughter keeps her mother's velocity, since the daughters move apart only once. */
export function updateCourses(
  before: Course[],
  cells: RuleCell[],
  { t, stage }: RuleFrame,
  axes: StageAxes,
): Course[] {
  const known = new Map(before.map((course) => [course.track, course]));
  return cells.map((cell) => {
    const place = positionOf(cell);
    const last = known.get(cell.track_id);
    let velocity = (last ?? known.get(cell.parent_track_id))?.velocity ?? [0, 0, 0];
    if (last && t > last.t) {
      const shift = axes.pixelsBetween(last.stage, stage);
      const pace = velocity.some(Boolean) ? PACE : 1;
      velocity = velocity.map(
        (old, axis) => old + pace * ((place[axis] + shift[axis] - last.place[axis]) / (t - last.t) - old),
      ) as Vector;
    }
    return { track: cell.track_id, t, place, stage, velocity };
  });
}
