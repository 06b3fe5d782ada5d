import type { RuleOf } from "../../protocol/feedback.js";
import type { Stage } from "../../protocol/requests.js";
import { positionOf, type Vector } from "../core/grid.js";
import { StageAxes } from "../core/stage-axes.js";
import { centreOf } from "./follow-target.js";
import { featureOf, noticeMissingFeature, type Occurrence, observe, type Watched } from "./occurrences.js";
import { chosenTracks, type Memory, newestOf, type RuleFrame, type Scene } from "./scene.js";

type Trigger = RuleOf<"trigger">;

export interface TriggerMemory extends Memory {
  /** As of the last commit. */
  watched?: Watched[];
  /** Provisional occurrences that have been dealt with. One in a cool-down has no command. */
  open?: (Pick<Occurrence, "track_id" | "ordinal" | "shownAt"> & { command?: number })[];
  lastFired?: Scene["now"];
  /** The rule's feature in the open frames, which a provisional result gives for its newest frame only. */
  values?: { t: number; byTrack: [number, number][] }[];
}

/** Fires for what the window shows beyond the last commit. */
export function triggerOnWindow(rule: Trigger, memory: TriggerMemory, scene: Scene): void {
  let { watched } = memory;
  const found = withFeature(rule, memory, scene).flatMap((frame) => {
    const seen = observe(rule, watched, frame, scene.settings.max_gap);
    watched = seen.watched;
    return seen.occurrences;
  });
  memory.open ??= [];
  for (const occurrence of ofInterest(rule, memory, scene, found)) {
    const { track_id, ordinal, shownAt } = occurrence;
    const known = memory.open.find((entry) => isSame(entry, occurrence));
    if (known) known.shownAt = shownAt;
    else if (isSure(rule, occurrence))
      memory.open.push({ track_id, ordinal, shownAt, command: fire(rule, memory, scene, occurrence) });
  }
}

/** Fires for what has not fired yet. A trigger is withdrawn only here, so a cause that comes and goes fires once. */
export function triggerOnCommit(rule: Trigger, memory: TriggerMemory, scene: Scene): void {
  const frame = newestOf(scene);
  const { watched, occurrences } = observe(rule, memory.watched, frame, scene.settings.max_gap);
  const open = memory.open ?? [];
  for (const occurrence of ofInterest(rule, memory, scene, occurrences)) {
    if (!open.some((entry) => isSame(entry, occurrence)) && isSure(rule, occurrence))
      fire(rule, memory, scene, occurrence);
  }
  const unconfirmed = open.filter((entry) => !occurrences.some((occurrence) => isSame(entry, occurrence)));
  for (const { shownAt, command } of unconfirmed) {
    if (shownAt <= frame.t && command)
      scene.issue({ kind: "withdraw", name: nameOf(rule), withdraws: command });
  }
  memory.open = unconfirmed.filter(({ shownAt }) => shownAt > frame.t);
  memory.watched = watched;

  const { feature } = rule;
  const [cell] = frame.cells;
  if (feature && cell && frame.t > memory.since) noticeMissingFeature(feature, cell, memory, scene);
}

function nameOf(rule: Trigger): string {
  return rule.name ?? rule.id;
}

function isSame(a: Pick<Occurrence, "track_id" | "ordinal">, b: Occurrence): boolean {
  return a.track_id === b.track_id && a.ordinal === b.ordinal;
}

function isSure({ min_confidence = 0 }: Trigger, { confidence }: Occurrence): boolean {
  return (confidence ?? 0) >= min_confidence;
}

function ofInterest(rule: Trigger, memory: Memory, scene: Scene, found: Occurrence[]): Occurrence[] {
  const chosen = (rule.tracks || rule.lineages) && chosenTracks(memory, scene.frames);
  return found.filter(({ track_id, shownAt }) => shownAt > memory.since && (!chosen || chosen.has(track_id)));
}

function fire(
  rule: Trigger,
  memory: TriggerMemory,
  scene: Scene,
  occurrence: Occurrence,
): number | undefined {
  const { cooldown = 0, cooldown_seconds = 0, when } = rule;
  const { now } = scene;
  const { lastFired } = memory;
  // Time runs backwards only where a clock was set, which must not silence the rule.
  const cooling = (elapsed: number, pause: number): boolean => elapsed >= 0 && elapsed < pause;
  if (lastFired && cooling(now.t - lastFired.t, cooldown)) return undefined;
  if (lastFired && cooling(now.seconds - lastFired.seconds, cooldown_seconds)) return undefined;
  memory.lastFired = now;
  const { cause_t, track_id, z, y, x, confidence } = occurrence;
  const place = z === undefined ? { y, x } : { z, y, x };
  const position = centringPosition(occurrence, scene);
  const extras = { ...(position && { position }), ...(rule.burst && { burst: rule.burst }) };
  return scene.issue({
    kind: "trigger",
    name: nameOf(rule),
    when,
    cause_t,
    track_id,
    ...place,
    confidence,
    ...extras,
  });
}

/** The stage position at which the cell would be in the middle of the image. */
function centringPosition(occurrence: Occurrence, { grid, settings, stageAt }: Scene): Stage | undefined {
  const stage = stageAt(occurrence.cause_t);
  if (!stage || !grid.bounded) return undefined;
  const centre = centreOf(grid);
  const offset = positionOf(occurrence).map((at, axis) => at - centre[axis]) as Vector;
  const { x, y, z } = new StageAxes(grid, settings.pixel_to_stage).toStage(offset);
  return { x: stage.x + x, y: stage.y + y, ...(stage.z !== undefined && { z: stage.z + z }) };
}

function withFeature({ feature }: Trigger, memory: TriggerMemory, scene: Scene): RuleFrame[] {
  if (feature === undefined) return scene.frames;
  const { t, cells } = newestOf(scene);
  const byTrack = cells.map((cell): [number, number] => [
    cell.track_id,
    featureOf(cell, feature) ?? Number.NaN,
  ]);
  const values = [...(memory.values ?? []), { t, byTrack }].filter((frame) => frame.t >= scene.frames[0].t);
  memory.values = values;
  return scene.frames.map((frame) => {
    const known = new Map(values.find((stored) => stored.t === frame.t)?.byTrack);
    const featuresOf = (track: number): Record<string, number> => ({
      [feature]: known.get(track) ?? Number.NaN,
    });
    return { ...frame, cells: frame.cells.map((cell) => ({ ...cell, features: featuresOf(cell.track_id) })) };
  });
}
