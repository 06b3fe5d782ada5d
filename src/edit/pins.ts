import type { Cell } from "../../protocol/cells.js";
import type { EditOf, Sighting } from "../../protocol/edits.js";
import { distanceBetween, type Grid, placeOf } from "../core/grid.js";
import type { Pin } from "../lineage/pins.js";
import { refuse } from "./draft.js";
import { FORCE } from "./links.js";

export type PinEdit = EditOf<"pin_link" | "forbid_link" | "release_link">;

/** The frames in which a link can still be made: the anchors, with the cells that are loose ends, then the open ones. */
export interface WindowView {
  frames: { t: number; committed: boolean; cells: Pick<Cell, "z" | "y" | "x">[] }[];
  /** How many frames a link may span. */
  span: number;
  /** How far from a cell's centre a place may be, to mean that cell. */
  reach: number;
  grid: Grid;
  divisions: boolean;
}

/** The pins after an edit. */
export function repin(pins: Pin[], edit: PinEdit, view: WindowView): Pin[] {
  const [from, to] = [edit.source, edit.target].map(({ t }) =>
    view.frames.findIndex((frame) => frame.t === t),
  );
  if (edit.source.t >= edit.target.t) refuse("a link must go forward in time");
  if (to < 0 || view.frames[to].committed)
    refuse(
      `frame ${edit.target.t} is not in the window; a committed link is changed with add_link and delete_link`,
    );
  if (from < 0 || to - from > view.span)
    refuse(`in the window a link spans at most ${view.span} frames; see max_gap`);
  const [source, target] = [
    snap(edit.source, view.frames[from], view),
    snap(edit.target, view.frames[to], view),
  ];
  const same = (a: Sighting, b: Sighting): boolean =>
    a.t === b.t && distanceBetween(placeOf(a), placeOf(b), view.grid) < view.reach / 8;
  const others = pins.filter((pin) => !(same(pin.source, source) && same(pin.target, target)));
  if (edit.action === "release_link")
    return others.length < pins.length ? others : refuse("that link is neither pinned nor forbidden");
  if (edit.action === "forbid_link") return [...others, { source, target, forbidden: true }];

  const pinned = others.filter((pin) => !pin.forbidden);
  const parents = pinned.filter((pin) => same(pin.target, target));
  const siblings = pinned.filter((pin) => same(pin.source, source));
  const divides = view.divisions && siblings.length === 1 && siblings[0].target.t === target.t;
  if (parents.length && !edit.force)
    refuse(`the cell would have two parents: a link to it is pinned${FORCE}`);
  if (siblings.length && !divides && !edit.force)
    refuse(`the cell has pinned children, and can have only two, in one frame${FORCE}`);
  const conflicting = [...parents, ...(divides ? [] : siblings)];
  return [...others.filter((pin) => !conflicting.includes(pin)), { source, target, forbidden: false }];
}

function snap(
  given: Sighting,
  { cells, committed }: WindowView["frames"][0],
  { grid, reach }: WindowView,
): Sighting {
  const distanceTo = (cell: (typeof cells)[0]): number =>
    distanceBetween(placeOf(cell), placeOf(given), grid);
  const [nearest] = cells
    .filter((cell) => distanceTo(cell) <= reach)
    .sort((a, b) => distanceTo(a) - distanceTo(b));
  const kind = committed ? "cell without a committed successor" : "cell";
  if (!nearest) refuse(`frame ${given.t} has no ${kind} at y = ${given.y}, x = ${given.x}`);
  return { t: given.t, z: nearest.z, y: nearest.y, x: nearest.x };
}
