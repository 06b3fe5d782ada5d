import type { TimedCell, Track } from "../../protocol/cells.js";
import type { Edit, EditOf } from "../../protocol/edits.js";
import type { Body } from "../../protocol/events.js";
import { type Acquisition, clockOf } from "../core/acquisition.js";
import type { FeatureMeasurer, MeasuredCell } from "../features/measurer.js";
import { addCell, type Canvas, deleteCell, erase, outline, paint, setAttribute } from "./cells.js";
import type { Draft } from "./draft.js";
import { applyInverse, type Inverse, inverseOf } from "./history.js";
import { addLink, deleteLink, swapParents } from "./links.js";
import { merge } from "./merge.js";
import type { PinEdit } from "./pins.js";
import { junctionsOf, type Relabelled, relabel } from "./relabel.js";
import { split } from "./split.js";

/** What an edit changes, as reported in its event. */
export type Patch = Pick<Body<"edit">, "cells" | "removed" | "tracks" | "removed_tracks" | "repainted"> & {
  masks: Uint8Array[];
};

export const NO_PATCH: Patch = {
  cells: [],
  removed: [],
  tracks: [],
  removed_tracks: [],
  repainted: [],
  masks: [],
};

export interface Revision {
  patch: Patch;
  inverse: Inverse;
  /** The cells and tracks that the edit changed or relied on. Two edits conflict if they share one. */
  touched: string[];
  /** The cells whose parent changed, which makes the tracker's history of them out of date. */
  rejoined: number[];
}

export type Change = Exclude<Edit, PinEdit | EditOf<"undo" | "redo">>;

export interface EditContext extends Canvas {
  measurer: FeatureMeasurer;
  /** By ID: the intensities of the repainted cells whose image is still stored. */
  intensities: Map<number, TimedCell["features"]>;
}

/** Applies an edit or its inverse to the draft, and works out all that changes. Throws if the edit is refused. */
export function revise(draft: Draft, change: Change | Inverse, context: EditContext): Revision {
  const restoring = !("action" in change);
  applyChange(draft, change, context);
  const relabelled = relabel(draft);
  const cells = remeasure(draft, relabelled, context, restoring);
  const removed = [...draft.changed].flatMap(([id, cell]) => (cell ? [] : id));
  const { tracks, removedTracks } = relabelled;
  const junctions = junctionsOf(draft);
  return {
    patch: {
      cells,
      removed,
      tracks,
      removed_tracks: removedTracks,
      repainted: [...draft.masks.keys()],
      masks: [...draft.masks.values()],
    },
    inverse: inverseOf(draft, relabelled),
    touched: [
      ...[...new Set([...draft.changed.keys(), ...junctions])].map((id) => `cell ${id}`),
      ...[...tracks.map(({ track_id }) => track_id), ...removedTracks].map((id) => `track ${id}`),
    ],
    rejoined: [...junctions].filter((id) => draft.find(id)?.parent_id !== draft.stored.cell(id)?.parent_id),
  };
}

export function applyChange(draft: Draft, edit: Change | Inverse, canvas: Canvas): void {
  if (!("action" in edit)) applyInverse(draft, edit);
  else if (edit.action === "add_link") addLink(draft, edit);
  else if (edit.action === "delete_link") deleteLink(draft, edit);
  else if (edit.action === "swap") swapParents(draft, edit);
  else if (edit.action === "add_cell") addCell(draft, edit, canvas);
  else if (edit.action === "delete_cell") deleteCell(draft, edit.cell);
  else if (edit.action === "paint") paint(draft, edit, canvas);
  else if (edit.action === "erase") erase(draft, edit, canvas);
  else if (edit.action === "outline") outline(draft, edit, canvas);
  else if (edit.action === "split") split(draft, edit, canvas);
  else if (edit.action === "merge") merge(draft, edit, canvas);
  else setAttribute(draft, edit);
}

/** The cells that differ from the stored ones, with their features brought up to date. */
function remeasure(
  draft: Draft,
  relabelled: Relabelled,
  { measurer, intensities }: EditContext,
  restoring: boolean,
): TimedCell[] {
  const { stored } = draft;
  const tracks = new Map(relabelled.tracks.map((track) => [track.track_id, track]));
  const trackOf = (id: number): Track => tracks.get(id) ?? (stored.track(id) as Track);
  const acquisitionOf = (t: number): Acquisition => stored.acquisitionAt(t) as Acquisition;
  const measuredCellOf = (cell: TimedCell): MeasuredCell => ({
    cell,
    mask: draft.maskOf(cell),
    acquisition: acquisitionOf(cell.t),
  });

  // A cell's overlap and speed depend on its parent's mask, so the children of a repainted cell are measured too.
  const altered = new Map([...draft.changed].flatMap(([id, cell]) => (cell ? [[id, cell] as const] : [])));
  for (const id of draft.masks.keys()) for (const child of draft.childrenOf(id)) altered.set(child.id, child);
  const cells = new Map(
    [...altered].map(([id, cell]) => [id, { ...cell, track_id: stored.cell(id)?.track_id ?? -1 }]),
  );
  for (const cell of relabelled.cells) cells.set(cell.id, cell);

  return [...cells.values()].flatMap((cell) => {
    const old = stored.cell(cell.id);
    const { parent_track_id, lineage_id, first_t } = trackOf(cell.track_id);
    const born = clockOf(acquisitionOf(first_t));
    let features = { ...old?.features };
    if (measurer.has("age")) features.age = measurer.ageAt(acquisitionOf(cell.t), born);
    const sameTrackAndAge = old?.track_id === cell.track_id && Object.is(old.features.age, features.age);
    if (!altered.has(cell.id) && sameTrackAndAge) return [];
    if (draft.masks.has(cell.id)) {
      const measured = intensities.get(cell.id);
      const { source_image = -1 } = cell.features;
      const kept = Object.entries(cell.features).filter(([, value]) => !Number.isNaN(value));
      // An undo, or an edit without an image, keeps the values that the cell had. Otherwise the new ones win.
      features =
        restoring || !measured
          ? { ...measured, source_image, ...Object.fromEntries(kept) }
          : { ...cell.features, source_image, ...measured };
    }
    if (altered.has(cell.id) && measurer.derives) {
      const parent = draft.find(cell.parent_id);
      Object.assign(features, measurer.derive(measuredCellOf(cell), parent && measuredCellOf(parent), born));
    }
    const { attributes, ...plain } = cell;
    return {
      ...plain,
      parent_track_id,
      lineage_id,
      features: measurer.select(features),
      ...(attributes && { attributes }),
    };
  });
}
