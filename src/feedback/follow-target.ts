import type { RuleOf } from "../../protocol/feedback.js";
import { distanceBetween, type Grid, positionOf, radiusOf, type Vector } from "../core/grid.js";
import {
  familyIn,
  type Memory,
  newestOf,
  notify,
  type RuleCell,
  type RuleFrame,
  type Scene,
} from "./scene.js";

/** What a follow rule remembers of the cell that it follows. */
export interface FollowTargetMemory extends Memory {
  /** The followed cell, where it was last seen. */
  sighting?: Pick<RuleCell, "track_id" | "parent_track_id" | "z" | "y" | "x" | "area"> & { t: number };
  /** Frames in a row without it. */
  missed?: number;
}

export function centreOf({ depth, height, width }: Grid): Vector {
  return [(depth - 1) / 2, (height - 1) / 2, (width - 1) / 2];
}

/** The cells of the newest frame that a follow rule is to centre. It says when they divide, are lost or come back. */
export function findFollowTarget(
  rule: RuleOf<"follow">,
  memory: FollowTargetMemory,
  scene: Scene,
): RuleCell[] {
  const { t, cells } = newestOf(scene);
  const before = memory.sighting?.track_id ?? memory.family[0];
  let found = rule.on_division === "lineage" ? relativesIn(memory, scene) : traceCell(rule, memory, scene);
  const daughters = cells.filter((cell) => cell.parent_track_id === before);
  if (found.length === 0 && t > memory.since) memory.missed = (memory.missed ?? 0) + 1;
  const lost = found.length === 0 && (memory.missed ?? 0) > scene.settings.max_gap;

  if (before !== undefined && found.length === 0 && daughters.length) {
    notify(memory, scene, "divided", `track ${before} has divided, so the stage stays where it is`);
    return [];
  }
  if (before === undefined || (lost && rule.on_loss === "nearest")) {
    found = nearest(cells, centreOf(scene.grid), scene.grid);
    if (found.length) memory.family = [found[0].track_id];
  }
  if (lost && before !== undefined && memory.said !== "divided") {
    const next = found.length
      ? `following track ${found[0].track_id} instead`
      : "the stage stays where it is";
    notify(memory, scene, "lost", `track ${before} is lost; ${next}`);
    if (found.length) memory.said = undefined;
  }
  if (found.length === 0) return [];

  const [{ track_id, parent_track_id, z, y, x, area }] = found;
  if (memory.said === "lost" || memory.said === "divided") {
    notify(memory, scene, "found", `following track ${track_id} again`);
  } else if (parent_track_id === memory.sighting?.track_id && rule.on_division !== "lineage") {
    const message = `track ${parent_track_id} has divided; following its daughter ${track_id}`;
    scene.issue({ kind: "notice", code: "divided", message });
  }
  memory.sighting = { t, track_id, parent_track_id, z, y, x, area };
  memory.missed = 0;
  return found;
}

function relativesIn({ family }: Memory, scene: Scene): RuleCell[] {
  const members = familyIn(family, scene.frames);
  return newestOf(scene).cells.filter((cell) => members.has(cell.track_id));
}

function traceCell(rule: RuleOf<"follow">, memory: FollowTargetMemory, scene: Scene): RuleCell[] {
  const { frames, grid } = scene;
  const { cells } = newestOf(scene);
  const descends = rule.on_division !== "stop";
  if (!memory.sighting) {
    const own = cells.filter((cell) => cell.track_id === memory.family[0]);
    return descends ? nearest(relativesIn(memory, scene), centreOf(grid), grid) : own;
  }
  let track = presentTrackOf(memory.sighting, frames, grid);
  for (const frame of descends ? frames : []) {
    const daughters = frame.cells.filter((cell) => cell.parent_track_id === track);
    track = nearest(daughters, centreOf(grid), grid)[0]?.track_id ?? track;
  }
  return cells.filter((cell) => cell.track_id === track);
}

/** A provisional ID may be withdrawn. The cell then belongs to its supposed mother's track, or to the track that is now at its position. */
function presentTrackOf(
  sighting: NonNullable<FollowTargetMemory["sighting"]>,
  frames: RuleFrame[],
  grid: Grid,
): number {
  const { t, track_id, parent_track_id, area = 0 } = sighting;
  const has = (track: number, among: RuleFrame[]): boolean =>
    among.some(({ cells }) => cells.some((cell) => cell.track_id === track));
  const then = frames.findIndex((frame) => frame.t === t);
  if (then < 0 || has(track_id, frames)) return track_id;
  if (has(parent_track_id, frames.slice(then))) return parent_track_id;
  return (
    nearest(frames[then].cells, positionOf(sighting), grid, 2 * radiusOf(grid, area + 1))[0]?.track_id ??
    track_id
  );
}

/** A list of the one nearest cell within `reach`, or of none. */
function nearest(cells: RuleCell[], place: Vector, grid: Grid, reach = Infinity): RuleCell[] {
  let best: RuleCell[] = [];
  let least = reach;
  for (const cell of cells) {
    const distance = distanceBetween(positionOf(cell), place, grid);
    if (distance < least) [best, least] = [[cell], distance];
  }
  return best;
}
