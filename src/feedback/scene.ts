import type { Cell } from "../../protocol/cells.js";
import type { Without } from "../../protocol/events.js";
import type { Command } from "../../protocol/feedback.js";
import type { Stage } from "../../protocol/requests.js";
import type { Grid } from "../core/grid.js";
import type { Settings } from "../core/settings.js";

/** A cell as rules see it. Those of the window's earlier frames have no area or features. */
export type RuleCell = Pick<Cell, "track_id" | "parent_track_id" | "z" | "y" | "x" | "confidence"> &
  Partial<Pick<Cell, "area" | "features">>;

export interface RuleFrame {
  t: number;
  stage?: Stage;
  cells: RuleCell[];
  masks?: Uint8Array[];
}

/** A command without the fields that are added when it is issued. */
export type PendingCommand = Without<
  Command,
  "type" | "stream" | "epoch" | "offset" | "id" | "rule" | "t" | "ttl" | "expires"
>;

/** What a rule is shown: one commit, or the open frames of the window, oldest first. */
export interface Scene {
  frames: RuleFrame[];
  grid: Grid;
  settings: Settings;
  /** The newest frame that has a result, and its clock time. */
  now: { t: number; seconds: number };
  /** Where the stage is expected to be for the next frame. */
  nextStage?: Stage;
  /** Whether a rule of the stream moves the stage after a cell. */
  isFollowing: boolean;
  /** Where the stage was in a recent frame, if that is known. */
  stageAt(t: number): Stage | undefined;
  /** Returns the command's ID. */
  issue(command: PendingCommand): number;
}

/** What every rule remembers. All that rules remember is plain data, and part of the stored format. */
export interface Memory {
  /** The newest frame when the rule was set. */
  since: number;
  /** Tracks that the rule names, and those that it takes with their descendants, as far as they are committed. */
  tracks: number[];
  family: number[];
  /** The last notice, which is not repeated. */
  said?: string;
}

export function notify(memory: Memory, scene: Scene, code: string, message: string): void {
  if (memory.said !== code) scene.issue({ kind: "notice", code, message });
  memory.said = code;
}

/** The family with the descendants that it has in these frames. */
export function familyIn(family: number[], frames: RuleFrame[]): Set<number> {
  const members = new Set(family);
  for (const { cells } of family.length ? frames : []) {
    for (const cell of cells) if (members.has(cell.parent_track_id)) members.add(cell.track_id);
  }
  return members;
}

/** Every track that the rule has chosen, in these frames. */
export function chosenTracks({ tracks, family }: Memory, frames: RuleFrame[]): Set<number> {
  return new Set([...tracks, ...familyIn(family, frames)]);
}

export function newestOf({ frames }: Scene): RuleFrame {
  return frames[frames.length - 1];
}
