import type { TimedCell, Track } from "../../protocol/cells.js";
import type { EditOf } from "../../protocol/edits.js";
import { type Canvas, checkHasMasks, reshape } from "./cells.js";
import { type Draft, nameOf, refuse } from "./draft.js";
import { unite } from "./pixels.js";

/** A merge along two tracks stops where their cells are this many times farther apart than in the chosen frame. */
const MAX_DISTANCE_RATIO = 2;

/** Merges two cells of one frame. The one whose track began first keeps its ID. */
export function merge(draft: Draft, { cells, along_track }: EditOf<"merge">, canvas: Canvas): void {
  checkHasMasks(canvas);
  const trackOf = ({ track_id }: TimedCell): Track => draft.stored.track(track_id) as Track;
  const chosen = cells
    .map((id) => draft.cell(id))
    .sort((a, b) => trackOf(a).first_t - trackOf(b).first_t || b.area - a.area);
  if (chosen[0].id === chosen[1].id) refuse("a cell cannot be merged with itself");
  if (chosen[0].t !== chosen[1].t)
    refuse(`only cells of one frame can be merged, and these are ${chosen.map(nameOf).join(" and ")}`);

  const distanceOf = ([a, b]: TimedCell[]): number =>
    Math.hypot((a.z ?? 0) - (b.z ?? 0), a.y - b.y, a.x - b.x);
  const maxDistance = MAX_DISTANCE_RATIO * Math.max(distanceOf(chosen), Math.sqrt(chosen[0].area / Math.PI));
  const follow = (side: "before" | "after"): TimedCell[][] => {
    const pairs: TimedCell[][] = [];
    for (let { t } = chosen[0]; along_track; ) {
      const [a, b] = chosen.map((cell) => draft.stored.neighbourOf(trackOf(cell), t, side));
      if (!a || !b) break;
      // A frame in which only one of the tracks has a cell needs no merge.
      t = side === "before" ? Math.max(a.t, b.t) : Math.min(a.t, b.t);
      if (a.t !== b.t) continue;
      if (distanceOf([a, b]) > maxDistance) break;
      pairs.push([a, b]);
    }
    return pairs;
  };
  for (const [kept, gone] of [...follow("before").reverse(), chosen, ...follow("after")])
    mergePair(draft, draft.cell(kept.id), draft.cell(gone.id), canvas);
}

function mergePair(draft: Draft, kept: TimedCell, gone: TimedCell, canvas: Canvas): void {
  const own = draft.childrenOf(kept.id);
  const orphans = draft.childrenOf(gone.id);
  reshape(draft, kept.id, unite(draft.maskOf(kept), draft.maskOf(gone), canvas.grid), canvas);
  draft.remove(gone.id);
  const parent = gone.parent_id;
  if (kept.parent_id < 0 && parent >= 0) draft.link(parent, kept.id);
  const sharesParent = parent >= 0 && draft.cell(kept.id).parent_id === parent;
  // Two daughters that are merged divide a frame later. Two unrelated tracks must not become a division.
  const keepsDivision = kept.parent_id >= 0 && sharesParent && own.length + orphans.length <= 2;
  const fitsParent = parent >= 0 && !sharesParent && draft.childrenOf(parent).length + orphans.length <= 2;
  const heir = own.length === 0 || keepsDivision ? kept.id : fitsParent ? parent : -1;
  for (const { id } of orphans) draft.link(heir, id);
}
