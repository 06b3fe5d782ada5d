import type { RuleOf } from "../../protocol/feedback.js";
import { type Memory, notify, type RuleCell, type RuleFrame, type Scene } from "./scene.js";

type Trigger = RuleOf<"trigger">;

/** A living track, as a trigger last saw it. */
export interface Watched extends Pick<RuleCell, "track_id" | "z" | "y" | "x" | "confidence"> {
  t: number;
  missed: number;
  /** It began in that frame, without a mother. */
  fresh: boolean;
  /** An edit has ended it there, which is no loss. */
  cut?: boolean;
  /** Whether the rule's condition held, where that is known, and how often it has come to hold. */
  holds?: boolean;
  crossings: number;
}

export interface Occurrence extends Pick<RuleCell, "track_id" | "z" | "y" | "x" | "confidence"> {
  /** With the track, this tells it from other occurrences, however its frame is revised. */
  ordinal: number;
  /** When it happened, and the frame that shows it. */
  cause_t: number;
  shownAt: number;
}

/** What a frame shows that the rule waits for. The first frame (without `before`) shows no appearances. */
export function observe(
  rule: Trigger,
  before: Watched[] | undefined,
  frame: RuleFrame,
  maxGap: number,
): { watched: Watched[]; occurrences: Occurrence[] } {
  const { t } = frame;
  const waiting = new Map(before?.map((track) => [track.track_id, track]));
  const daughtersOf = new Map<number, RuleCell[]>();
  const occurrences: Occurrence[] = [];
  const note = (when: Trigger["when"], place: Watched, ordinal = 0, confidence = place.confidence): void => {
    const { track_id, z, y, x, t: cause_t } = place;
    if (when === rule.when) occurrences.push({ track_id, z, y, x, confidence, ordinal, cause_t, shownAt: t });
  };

  const watched = frame.cells.map((cell): Watched => {
    const { track_id, parent_track_id, z, y, x, confidence } = cell;
    const last = waiting.get(track_id);
    const mother = last ? undefined : waiting.get(parent_track_id);
    if (mother) daughtersOf.set(parent_track_id, [...(daughtersOf.get(parent_track_id) ?? []), cell]);
    const held = (last ?? mother)?.holds;
    const holds = conditionOf(rule, cell) ?? held;
    const crossed = held === false && holds === true;
    const fresh = before !== undefined && !last && parent_track_id < 0;
    const crossings = (last?.crossings ?? 0) + Number(crossed);
    const now = { track_id, z, y, x, confidence, t, missed: 0, fresh, holds, crossings };
    if (crossed) note(rule.when, now, crossings);
    // A track's first cell has no link and so no confidence. With `min_confidence`, the rule waits for the second.
    if (fresh && !rule.min_confidence) note("appearance", now);
    if (last?.fresh && rule.min_confidence) note("appearance", last, 0, confidence);
    return now;
  });

  for (const { track_id } of frame.cells) waiting.delete(track_id);
  for (const track of waiting.values()) {
    const daughters = daughtersOf.get(track.track_id);
    if (daughters) {
      // A division is only as sure as the less sure of its two links.
      const confidence = Math.min(...daughters.map((cell) => cell.confidence ?? 0));
      const mean = (axis: "z" | "y" | "x"): number =>
        daughters.reduce((sum, cell) => sum + (cell[axis] as number), 0) / daughters.length;
      const z = track.z === undefined ? undefined : mean("z");
      note("division", { ...track, t, z, y: mean("y"), x: mean("x"), confidence });
    } else if (track.missed < maxGap) watched.push({ ...track, missed: track.missed + 1 });
    else if (!track.cut) note("loss", track);
  }
  const anywhere = rule.when === "enter" || rule.when === "leave";
  return { watched, occurrences: occurrences.filter((place) => anywhere || isInside(rule, place)) };
}

export function featureOf(cell: RuleCell, name: string): number | undefined {
  if (cell.features && Object.hasOwn(cell.features, name)) return cell.features[name];
  return name === "area" || name === "z" || name === "y" || name === "x" ? cell[name] : undefined;
}

export function noticeMissingFeature(feature: string, cell: RuleCell, memory: Memory, scene: Scene): void {
  if (featureOf(cell, feature) !== undefined) return;
  const names = ["area", ...Object.keys(cell.features ?? {})].join(", ");
  notify(memory, scene, "no_feature", `cells have no feature "${feature}"; they have ${names}`);
}

function conditionOf(rule: Trigger, cell: RuleCell): boolean | undefined {
  const { when, feature, threshold = 0 } = rule;
  if (when === "enter" || when === "leave") return isInside(rule, cell) === (when === "enter");
  const value = feature === undefined ? undefined : featureOf(cell, feature);
  if (value === undefined || Number.isNaN(value)) return undefined;
  return when === "above" ? value > threshold : value < threshold;
}

/** By the even-odd rule. */
export function isInside(
  { region, z_range }: Pick<Trigger, "region" | "z_range">,
  { z = 0, y, x }: Pick<RuleCell, "z" | "y" | "x">,
): boolean {
  if (z_range && (z < z_range[0] || z > z_range[1])) return false;
  if (!region) return true;
  let inside = false;
  for (const [index, [y0, x0]] of region.entries()) {
    const [y1, x1] = region[(index + 1) % region.length];
    if (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0)) inside = !inside;
  }
  return inside;
}
