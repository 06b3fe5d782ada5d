import type { TimedCell } from "../../protocol/cells.js";
import type { Draft } from "./draft.js";
import type { Relabelled } from "./relabel.js";

/** What is needed to undo an edit. This is part of the stored format. */
export interface Inverse {
  /** The cells as they were before the edit. A mask is included only if the edit changed or removed it. */
  cells: { cell: TimedCell; mask?: Uint8Array }[];
  added: number[];
  /** The cells that started tracks, with those tracks' IDs. */
  heads: [cell: number, track: number][];
  /** For each cell whose offspring changed, the children that it had. */
  broods: [parent: number, children: number[]][];
}

/** Records the stored state of everything that the draft changes. */
export function inverseOf(draft: Draft, { cells }: Relabelled): Inverse {
  const { stored } = draft;
  const inverse: Inverse = { cells: [], added: [], heads: [], broods: [] };
  const tracks = new Set<number>();
  for (const [id, now] of draft.changed) {
    const cell = stored.cell(id);
    if (!cell) {
      inverse.added.push(id);
      continue;
    }
    inverse.cells.push({ cell, mask: !now || draft.masks.has(id) ? stored.maskOf(cell) : undefined });
    tracks.add(cell.track_id);
    if (cell.parent_id >= 0 && cell.parent_id !== now?.parent_id)
      inverse.broods.push([cell.parent_id, stored.childrenOf(cell.parent_id).map((child) => child.id)]);
  }
  for (const { track_id } of cells.flatMap(({ id }) => stored.cell(id) ?? [])) tracks.add(track_id);
  for (const track of [...tracks].flatMap((id) => stored.track(id) ?? []))
    inverse.heads.push([stored.cellsOfTrack(track, track.first_t, track.first_t)[0].id, track.track_id]);
  return inverse;
}

/** Undoes an edit. Conflicting links that the tracker has made since then are removed. */
export function applyInverse(draft: Draft, { cells, added, heads, broods }: Inverse): void {
  for (const id of added) draft.remove(id);
  for (const { cell, mask } of cells) {
    draft.changed.set(cell.id, cell);
    if (mask) draft.masks.set(cell.id, mask);
  }
  // The added cells are gone, so they must keep no children.
  const childless: Inverse["broods"] = added.map((id) => [id, []]);
  for (const [parent, children] of [...broods, ...childless]) {
    for (const { id } of draft.childrenOf(parent)) if (!children.includes(id)) draft.link(-1, id);
  }
  for (const [cell, track] of heads) draft.preferredTrackIds.set(cell, track);
}
