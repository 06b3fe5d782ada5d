import type { Cell } from "../../protocol/cells.js";
import type { EditOf, Sighting } from "../../protocol/edits.js";
import { distanceBetween, type Grid, positionOf } from "../core/grid.js";
import type { Pin } from "../lineage/pins.js";
import { refuse } from "./draft.js";
import { FORCE_HINT } from "./links.js";

export type PinEdit = EditOf<"pin_link" | "forbid_link" | "release_link">;

/** Two centres closer than `reach` divided by this are the same cell. Chosen by hand to be well inside a cell. */
const SAME_CELL_DIVISOR = 8;

/** What is needed to check a pin against the tracker's window. */
export interface WindowView {
  /** The anchor frames, with only the cells that may still be continued, and then the uncommitted frames. */
  frames: { t: number; committed: boolean; cells: Pick<Cell, "z" | "y" | "x">[] }[];
  /** How many frames a link may span. */
  span: number;
  /** A position refers to a cell only if it lies within this distance of the cell's centre. */
  reach: number;
  grid: Grid;
  divisions: boolean;
}

/** The pins after an edit. */
export function repin(pins: Pin[], edit: PinEdit, view: WindowView): Pin[] {
  const from = view.frames.findIndex((frame) => frame.t === edit.source.t);
  const to = view.frames.findIndex((frame) => frame.t === edit.target.t);
  if (edit.source.t >= edit.target.t) refuse("a link must go forward in time");
  if (to < 0 || view.frames[to].committed)
    refuse(
      `frame ${edit.target.t} is not in the window of provisional frames; to change a committed link, use add_link or delete_link`,
    );
  if (from < 0 || to - from > view.span)
    refuse(
      `a link into a provisional frame spans at most ${view.span} frames; the setting max_gap sets this limit`,
    );
  const source = snap(edit.source, view.frames[from], view);
  const target = snap(edit.target, view.frames[to], view);
  const same = (a: Sighting, b: Sighting): boolean =>
    a.t === b.t && distanceBetween(positionOf(a), positionOf(b), view.grid) < view.reach / SAME_CELL_DIVISOR;
  const others = pins.filter((pin) => !(same(pin.source, source) && same(pin.target, target)));
  if (edit.action === "release_link")
    return others.length < pins.length ? others : refuse("that link is neither pinned nor forbidden");
  if (edit.action === "forbid_link") return [...others, { source, target, forbidden: true }];

  const pinned = others.filter((pin) => !pin.forbidden);
  const parents = pinned.filter((pin) => same(pin.target, target));
  const siblings = pinned.filter((pin) => same(pin.source, source));
  const divides = view.divisions && siblings.length === 1 && siblings[0].target.t === target.t;
  if (parents.length && !edit.force)
    refuse(`the cell would have two parents: a link to it is pinned${FORCE_HINT}`);
  if (siblings.length && !divides && !edit.force)
    refuse(
      `the cell has pinned children already, and can have at most two, which must be in one frame${FORCE_HINT}`,
    );
  const conflicting = [...parents, ...(divides ? [] : siblings)];
  return [...others.filter((pin) => !conflicting.includes(pin)), { source, target, forbidden: false }];
}

/** Moves a position to the centre of the nearest cell, and refuses the edit if no cell is within reach. */
function snap(
  given: Sighting,
  { cells, committed }: WindowView["frames"][0],
  { grid, reach }: WindowView,
): Sighting {
  const distanceTo = (cell: (typeof cells)[0]): number =>
    distanceBetween(positionOf(cell), positionOf(given), grid);
  const [nearest] = cells
    .filter((cell) => distanceTo(cell) <= reach)
    .sort((a, b) => distanceTo(a) - distanceTo(b));
  const kind = committed ? "cell without a committed successor" : "cell";
  if (!nearest) refuse(`frame ${given.t} has no ${kind} at y = ${given.y}, x = ${given.x}`);
  return { t: given.t, z: nearest.z, y: nearest.y, x: nearest.x };
}
