import type { ProvisionalCell } from "./cells.js";
import type { EarlierFrame } from "./events.js";

/** Turns the columns of one of the window's earlier frames into cells. */
export function cellsOfEarlier(
  frame: EarlierFrame,
): Omit<ProvisionalCell, "area" | "source_label" | "features">[] {
  const { track_id, parent_track_id, lineage_id, z, y, x, confidence } = frame;
  return track_id.map((id, i) => ({
    track_id: id,
    parent_track_id: parent_track_id[i],
    lineage_id: lineage_id[i],
    ...(z && { z: z[i] }),
    y: y[i],
    x: x[i],
    confidence: confidence[i],
  }));
}

/** The window's frames, oldest first. The last of them is the provisional result itself. */
export function openFramesOf<Newest extends { earlier: EarlierFrame[] }>(
  provisional: Newest,
): (Newest | { t: number; cells: ReturnType<typeof cellsOfEarlier> })[] {
  return [...provisional.earlier.map((frame) => ({ t: frame.t, cells: cellsOfEarlier(frame) })), provisional];
}
