import type { TimedCell, Track } from "../../protocol/cells.js";
import type { EditOf } from "../../protocol/edits.js";
import type { Grid } from "../core/grid.js";
import { type Draft, nameOf, refuse } from "./draft.js";
import { FORCE_HINT } from "./links.js";
import { centroidOf, readMask, sharedArea, subtract, unite } from "./pixels.js";

/** A stream's geometry, and whether its cells have masks or are points. */
export interface Canvas {
  grid: Grid;
  dimensions: number;
  masks: boolean;
}

/** How far past the next free track ID a new one may lie, chosen so that a typing error cannot use up the IDs. */
const MAX_SKIPPED_IDS = 1_000_000;
/** A new outline fills a track's gap if it covers this share of the track's cell. A neighbour that only touches covers less. */
const MIN_GAP_OVERLAP = 0.25;

export function addCell(draft: Draft, edit: EditOf<"add_cell">, canvas: Canvas): void {
  const { t, position, force } = edit;
  checkCommitted(draft, t);
  if (!canvas.masks) {
    if (!position || edit.mask || (position.z !== undefined) !== (canvas.dimensions === 3))
      refuse(`a cell of this stream is a point: give its \`position\` in ${canvas.dimensions} dimensions`);
    createCell(draft, edit, { ...position, area: 0 });
    return;
  }
  if (!edit.mask || position) refuse("a cell of this stream has pixels: give its `mask`");
  const mask = readMask(edit.mask, canvas.grid);
  const covered = draft.cellsAt(t).find((cell) => subtract(draft.maskOf(cell), mask, canvas.grid));
  if (covered && !force)
    refuse(
      `the mask covers pixels of cell ${covered.id}, which is ${nameOf(covered)}; with \`force\`, the new cell takes those pixels`,
    );
  assignMask(draft, createCell(draft, edit, centroidOf(mask, canvas.grid, canvas.dimensions)), mask, canvas);
}

/** Deletes a cell. Its children are linked to its parent, unless the parent would then have more than two. */
export function deleteCell(draft: Draft, id: number): void {
  const { parent_id } = draft.cell(id);
  const children = draft.childrenOf(id);
  draft.remove(id);
  const fits = parent_id >= 0 && draft.childrenOf(parent_id).length + children.length <= 2;
  for (const child of children)
    draft.update(child.id, fits ? { parent_id } : { parent_id: -1, confidence: null });
}

export function paint(draft: Draft, edit: EditOf<"paint">, canvas: Canvas): void {
  const { t, track_id } = edit;
  const stroke = strokeOf(draft, edit, canvas);
  if (edit.cell && track_id) refuse("give `cell` or `track_id`, not both");
  const own = draft.cellsAt(t).find((cell) => cell.id === edit.cell || cell.track_id === track_id);
  if (own) assignMask(draft, own, unite(draft.maskOf(own), stroke, canvas.grid), canvas);
  else
    assignMask(
      draft,
      createCell(draft, edit, centroidOf(stroke, canvas.grid, canvas.dimensions)),
      stroke,
      canvas,
    );
}

/**
 * Makes one cell of exactly these pixels. It replaces the cells that lie mostly inside, and continues the largest one's track.
 * If there are none, it fills the gap of a track that passes there.
 */
export function outline(draft: Draft, edit: EditOf<"outline">, canvas: Canvas): void {
  const { grid, dimensions } = canvas;
  const mask = strokeOf(draft, edit, canvas);
  const [kept, ...others] = draft
    .cellsAt(edit.t)
    .filter((cell) => sharedArea(draft.maskOf(cell), mask, grid) > cell.area / 2)
    .sort((a, b) => b.area - a.area);
  for (const { id } of others) deleteCell(draft, id);
  const { t } = edit;
  const cell =
    kept ??
    createCell(
      draft,
      { t, track_id: trackWithGapAt(draft, t, mask, grid) },
      centroidOf(mask, grid, dimensions),
    );
  assignMask(draft, cell, mask, canvas);
}

/** The track whose link passes over frame `t`, and whose cell beside that frame overlaps the mask most. */
function trackWithGapAt(draft: Draft, t: number, mask: Uint8Array, grid: Grid): number | undefined {
  const cellsBeside = (side: "before" | "after"): TimedCell[] =>
    draft.cellsAt(draft.stored.frameBeside(t, side) ?? -1);
  const overlapOf = (cell: TimedCell): number => sharedArea(draft.maskOf(cell), mask, grid) / cell.area;
  const gaps = [
    ...cellsBeside("before").flatMap((cell) =>
      draft
        .childrenOf(cell.id)
        .filter((child) => child.t > t)
        .map((child) => ({ cell, child })),
    ),
    ...cellsBeside("after")
      .filter(({ parent_id }) => parent_id >= 0 && draft.cell(parent_id).t < t)
      .map((cell) => ({ cell, child: cell })),
  ];
  const [best] = gaps.sort((a, b) => overlapOf(b.cell) - overlapOf(a.cell));
  return best && overlapOf(best.cell) >= MIN_GAP_OVERLAP ? best.child.track_id : undefined;
}

export function erase(draft: Draft, edit: EditOf<"erase">, canvas: Canvas): void {
  const stroke = strokeOf(draft, edit, canvas);
  takePixels(draft, edit.cell ? [draft.cell(edit.cell)] : draft.cellsAt(edit.t), stroke, canvas);
  if (draft.changed.size === 0) refuse("there is nothing to erase under the mask");
}

export function setAttribute(draft: Draft, { cell, name, value }: EditOf<"set_attribute">): void {
  const others = Object.entries(draft.cell(cell).attributes ?? {}).filter(([key]) => key !== name);
  const entries = value === null ? others : [...others, [name, value] as const];
  draft.update(cell, { attributes: entries.length ? Object.fromEntries(entries) : undefined });
}

export function checkHasMasks({ masks }: Canvas): void {
  if (!masks) refuse("the cells of this stream are points, and have no pixels");
}

function checkCommitted({ stored }: Draft, t: number): void {
  if (!stored.acquisitionAt(t))
    refuse(`frame ${t} is not committed; until it is, you can only pin or forbid its links`);
}

function strokeOf(
  draft: Draft,
  { t, mask, cell }: Omit<EditOf<"erase">, "action">,
  canvas: Canvas,
): Uint8Array {
  checkHasMasks(canvas);
  checkCommitted(draft, t);
  if (cell && draft.cell(cell).t !== t) refuse(`cell ${cell} is in frame ${draft.cell(cell).t}, not ${t}`);
  return readMask(mask, canvas.grid);
}

/** Gives a cell this mask, and removes its pixels from the frame's other cells. */
function assignMask(draft: Draft, { id, t }: TimedCell, mask: Uint8Array, canvas: Canvas): void {
  reshape(draft, id, mask, canvas);
  takePixels(
    draft,
    draft.cellsAt(t).filter((cell) => cell.id !== id),
    mask,
    canvas,
  );
}

/** Removes pixels from cells, and deletes any cell that has none left. */
function takePixels(draft: Draft, cells: TimedCell[], pixels: Uint8Array, canvas: Canvas): void {
  for (const cell of cells) {
    const rest = subtract(draft.maskOf(cell), pixels, canvas.grid);
    if (rest?.length) reshape(draft, cell.id, rest, canvas);
    else if (rest) deleteCell(draft, cell.id);
  }
}

export function reshape(draft: Draft, id: number, mask: Uint8Array, { grid, dimensions }: Canvas): void {
  draft.masks.set(id, mask);
  draft.update(id, centroidOf(mask, grid, dimensions));
}

export function createCell(
  draft: Draft,
  { t, track_id, force }: Pick<EditOf<"paint">, "t" | "track_id" | "force">,
  geometry: Pick<TimedCell, "z" | "y" | "x" | "area">,
): TimedCell {
  const { counters } = draft;
  const id = counters.nextCell;
  counters.nextCell++;
  const unlinked = { track_id: -1, parent_track_id: -1, lineage_id: -1, parent_id: -1, confidence: null };
  draft.changed.set(id, { id, t, ...unlinked, ...geometry, source_label: -1, features: {} });
  draft.masks.set(id, new Uint8Array(0));
  const track = track_id === undefined ? undefined : draft.stored.track(track_id);
  if (track) insertIntoTrack(draft, draft.cell(id), track, force);
  else if (track_id !== undefined) {
    if (track_id < counters.nextTrack || track_id > counters.nextTrack + MAX_SKIPPED_IDS)
      refuse(
        `there is no committed track ${track_id}, and that ID is not free; the next free one is ${counters.nextTrack}`,
      );
    draft.preferredTrackIds.set(id, track_id);
    counters.nextTrack = track_id + 1;
  }
  return draft.cell(id);
}

/** Links a new cell between the track's cells before and after it. */
function insertIntoTrack(draft: Draft, { id, t }: TimedCell, track: Track, force?: boolean): void {
  const { stored } = draft;
  const name = `track ${track.track_id}`;
  const [rival] = stored.cellsOfTrack(track, t, t);
  if (rival) refuse(`${name} has a cell in frame ${t} already`);
  const before = stored.neighbourOf(track, t, "before");
  const after = stored.neighbourOf(track, t, "after");
  let parent = before?.id ?? after?.parent_id ?? -1;
  if (!after) {
    const daughters = draft.childrenOf(parent);
    if (daughters.length && !force)
      refuse(`${name} has already divided, after frame ${track.last_t}${FORCE_HINT}`);
    for (const daughter of daughters) draft.link(-1, daughter.id);
  } else if (parent >= 0 && draft.cell(parent).t >= t) {
    if (!force)
      refuse(
        `the mother of ${name} lives until frame ${draft.cell(parent).t}, so a link would go backwards in time${FORCE_HINT}`,
      );
    parent = -1;
  }
  draft.link(parent, id);
  if (after) draft.link(id, after.id);
}
