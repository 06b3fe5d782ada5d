import type { TimedCell } from "../../protocol/cells.js";
import type { EditOf } from "../../protocol/edits.js";
import { type Draft, refuse } from "./draft.js";

export const FORCE = "; with `force`, the conflicting links are removed";

function checkForward(source: TimedCell, target: TimedCell): void {
  if (source.t < target.t) return;
  refuse(
    `a link must go forward in time, but cell ${source.id} is at t = ${source.t} and cell ${target.id} at t = ${target.t}`,
  );
}

/** A link that exists is confirmed. */
export function addLink(draft: Draft, { source, target, force }: EditOf<"add_link">): void {
  const { parent_id } = draft.cell(target);
  checkForward(draft.cell(source), draft.cell(target));
  if (parent_id >= 0 && parent_id !== source && !force)
    refuse(`cell ${target} would have two parents: it comes from cell ${parent_id}${FORCE}`);
  const others = draft.childrenOf(source).filter(({ id }) => id !== target);
  if (others.length === 2) {
    const [one, other] = others.sort((a, b) => (a.confidence ?? 0) - (b.confidence ?? 0) || b.id - a.id);
    if (!force)
      refuse(
        `cell ${source} would have three children: it divides into cells ${other.id} and ${one.id}${FORCE}`,
      );
    draft.link(-1, one.id);
  }
  draft.link(source, target);
}

export function deleteLink(draft: Draft, { source, target }: EditOf<"delete_link">): void {
  if (draft.cell(target).parent_id !== source)
    refuse(`there is no link from cell ${source} to cell ${target}`);
  draft.link(-1, target);
}

export function swapParents(draft: Draft, { cells }: EditOf<"swap">): void {
  const [a, b] = cells.map((id) => draft.cell(id));
  if (a.parent_id === b.parent_id)
    refuse(`cells ${a.id} and ${b.id} have ${a.parent_id < 0 ? "no predecessors" : "the same predecessor"}`);
  for (const [cell, parent] of [
    [a, b.parent_id],
    [b, a.parent_id],
  ] as const) {
    if (parent >= 0) checkForward(draft.cell(parent), cell);
    draft.link(parent, cell.id);
  }
}
