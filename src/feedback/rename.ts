import type { TimedCell } from "../../protocol/cells.js";
import type { Rule } from "../../protocol/feedback.js";
import type { FollowMemory } from "./follow.js";
import type { TriggerMemory } from "./trigger.js";

/** What an edit did to tracks, as far as rules care. */
export interface Renaming {
  /** The present track of the cell that an old track had at `t`, or of its nearest one. */
  trackAt(track: number, t: number): number;
  /** These tracks and all that come from them. */
  withDescendants(tracks: number[]): number[];
  /** The committed cells that may be continued, and the times of their frames. */
  looseEnds: TimedCell[];
  anchorTimes: number[];
}

/**
 * Keeps a rule on its cells through an edit. The rule follows the corrected links from the cell that was chosen when it
 * was set. If those links now end early, it stays with the cell that it had reached before the edit.
 */
export function renameIn(rule: Rule, memory: FollowMemory & TriggerMemory, renaming: Renaming): Rule {
  const { trackAt, withDescendants, looseEnds, anchorTimes } = renaming;
  const lastSeen = new Map(looseEnds.map((cell) => [cell.track_id, cell.t]));
  const rename = (track: number, orDescendants: boolean): number => {
    const [chosen, reached] = [trackAt(track, memory.since), trackAt(track, Infinity)];
    const livesUntil = (root: number): number =>
      (orDescendants ? withDescendants([root]) : [root]).reduce(
        (t, heir) => Math.max(t, lastSeen.get(heir) ?? -1),
        -1,
      );
    return livesUntil(chosen) >= livesUntil(reached) ? chosen : reached;
  };

  if (rule.kind === "follow") {
    const root = memory.family.length ? rename(memory.family[0], rule.on_division !== "stop") : undefined;
    if (root === undefined) return rule;
    const before = memory.sighting?.track_id ?? -1;
    const provisional = !memory.family.includes(before);
    memory.family = withDescendants([root]);
    if (memory.sighting && !provisional) {
      const track_id = trackAt(before, Infinity);
      memory.sighting = memory.family.includes(track_id) ? { ...memory.sighting, track_id } : undefined;
    } else if (memory.sighting) {
      const parent_track_id = trackAt(memory.sighting.parent_track_id, Infinity);
      memory.sighting = memory.family.includes(parent_track_id)
        ? { ...memory.sighting, parent_track_id }
        : undefined;
    }
    return rule.track ? { ...rule, track: root } : rule;
  }

  const tracks = rule.tracks?.map((track) => rename(track, false));
  const lineages = rule.lineages?.map((track) => rename(track, true));
  memory.tracks = tracks ?? [];
  memory.family = withDescendants(lineages ?? []);
  for (const entry of memory.open ?? []) entry.track_id = trackAt(entry.track_id, Infinity);
  memory.values = undefined;
  const watched = new Map(memory.watched?.map((one) => [`${trackAt(one.track_id, one.t)} ${one.t}`, one]));
  memory.watched &&= looseEnds.map(({ track_id, z, y, x, confidence, t }) => ({
    fresh: false,
    crossings: 0,
    cut: !watched.has(`${track_id} ${t}`),
    ...watched.get(`${track_id} ${t}`),
    ...{ track_id, z, y, x, confidence, t },
    missed: anchorTimes.filter((later) => later > t).length,
  }));
  return { ...rule, ...(tracks && { tracks }), ...(lineages && { lineages }) };
}
