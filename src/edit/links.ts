import type { TimedCell } from "../../protocol/cells.js";
import type { EditOf } from "../../protocol/edits.js";
import { type Draft, nameOf, refuse } from "./draft.js";

/** Appended to a refusal that `force` would override. */
export const FORCE_HINT = "; with `force`, the conflicting links are removed";

function checkForward(source: TimedCell, target: TimedCell): void {
  if (source.t < target.t) return;
  refuse(`a link must go forward in time, but ${nameOf(target)} is not after ${nameOf(source)}`);
}

/** Adds a link. If it exists already, its confidence becomes 1. */
export function addLink(draft: Draft, { source, target, force }: EditOf<"add_link">): void {
  const { parent_id } = draft.cell(target);
  checkForward(draft.cell(source), draft.cell(target));
  if (parent_id >= 0 && parent_id !== source && !force)
    refuse(
      `${nameOf(draft.cell(target))} would have two parents: it comes from ${nameOf(draft.cell(parent_id))}${FORCE_HINT}`,
    );
  const others = draft.childrenOf(source).filter(({ id }) => id !== target);
  if (others.length === 2) {
    // With `force`, the less confident of the two links is removed.
    const [weaker, stronger] = others.sort(
      (a, b) => (a.confidence ?? 0) - (b.confidence ?? 0) || b.id - a.id,
    );
    if (!force)
      refuse(
        `${nameOf(draft.cell(source))} would have three children: it divides into ${nameOf(stronger)} and ${nameOf(weaker)}${FORCE_HINT}`,
      );
    draft.link(-1, weaker.id);
  }
  draft.link(source, target);
}

export function deleteLink(draft: Draft, { source, target }: EditOf<"delete_link">): void {
  if (draft.cell(target).parent_id !== source)
    refuse(`there is no link from ${nameOf(draft.cell(source))} to ${nameOf(draft.cell(target))}`);
  draft.link(-1, target);
}

export function swapParents(draft: Draft, { cells }: EditOf<"swap">): void {
  const a = draft.cell(cells[0]);
  const b = draft.cell(cells[1]);
  if (a.parent_id === b.parent_id)
    refuse(
      `${nameOf(a)} and ${nameOf(b)} have ${a.parent_id < 0 ? "no predecessors" : "the same predecessor"}`,
    );
  const setParent = (cell: TimedCell, parent: number): void => {
    if (parent >= 0) checkForward(draft.cell(parent), cell);
    draft.link(parent, cell.id);
  };
  setParent(a, b.parent_id);
  setParent(b, a.parent_id);
}
