import type { NumberArray } from "../../protocol/arrays.js";
import type { TimedCell, Track } from "../../protocol/cells.js";
import type { Edit, EditOf } from "../../protocol/edits.js";
import type { Body } from "../../protocol/events.js";
import { type Acquisition, clockOf } from "../core/acquisition.js";
import type { FeatureMeasurer, MeasuredCell } from "../features/measurer.js";
import { addCell, type Canvas, deleteCell, erase, paint, setAttribute } from "./cells.js";
import type { Draft } from "./draft.js";
import { type Inverse, inverseOf, takeBack } from "./history.js";
import { addLink, deleteLink, swapParents } from "./links.js";
import type { PinEdit } from "./pins.js";
import { knotsOf, type Relabelled, relabel } from "./relabel.js";

/** What an edit changes, as its event tells it. */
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
  /** The cells and tracks that it changed or relied on, by which two edits are found to conflict. */
  touched: string[];
  /** The cells whose past is no longer what the tracker thought. */
  rejoined: number[];
}

export type Change = Exclude<Edit, PinEdit | EditOf<"undo" | "redo">>;

export interface EditContext extends Canvas {
  measurer: FeatureMeasurer;
  /** The image of the frame that is painted in, where it was kept. */
  channels?: NumberArray[];
}

/** Works out all that follows from an edit, or from taking one back. Throws where it is refused. */
export function revise(draft: Draft, change: Change | Inverse, context: EditContext): Revision {
  const restoring = !("action" in change);
  if (restoring) takeBack(draft, change);
  else act(draft, change, context);
  const relabelled = relabel(draft);
  const cells = remeasure(draft, relabelled, context, restoring);
  const removed = [...draft.changed].flatMap(([id, cell]) => (cell ? [] : id));
  const { tracks, removedTracks } = relabelled;
  const knots = knotsOf(draft);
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
      ...[...new Set([...draft.changed.keys(), ...knots])].map((id) => `cell ${id}`),
      ...[...tracks.map(({ track_id }) => track_id), ...removedTracks].map((id) => `track ${id}`),
    ],
    rejoined: [...knots].filter((id) => draft.find(id)?.parent_id !== draft.stored.cell(id)?.parent_id),
  };
}

function act(draft: Draft, edit: Change, canvas: Canvas): void {
  if (edit.action === "add_link") addLink(draft, edit);
  else if (edit.action === "delete_link") deleteLink(draft, edit);
  else if (edit.action === "swap") swapParents(draft, edit);
  else if (edit.action === "add_cell") addCell(draft, edit, canvas);
  else if (edit.action === "delete_cell") deleteCell(draft, edit.cell);
  else if (edit.action === "paint") paint(draft, edit, canvas);
  else if (edit.action === "erase") erase(draft, edit, canvas);
  else setAttribute(draft, edit);
}

/** The cells that differ from the stored ones, with their features brought up to date. */
function remeasure(
  draft: Draft,
  relabelled: Relabelled,
  { measurer, channels }: EditContext,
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
    if (!altered.has(cell.id) && old?.track_id === cell.track_id && Object.is(old.features.age, features.age))
      return [];
    if (draft.masks.has(cell.id)) {
      const measured = channels && measurer.intensity(measuredCellOf(cell), channels);
      const { source_image = -1 } = cell.features;
      const kept = Object.entries(cell.features).filter(([, value]) => !Number.isNaN(value));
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
