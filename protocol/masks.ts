import { sizeOf, viewAs } from "./arrays.js";

/**
 * The runs of one mask, as pairs of start (a row-major pixel index) and length.
 *
 * @example
 * const [start, length] = maskRuns(commit.masks[0]);
 */
export function maskRuns(mask: Uint8Array): Uint32Array {
  return viewAs("uint32", mask);
}

/**
 * Paints the cells of a commit or provisional result with their track IDs. It needs the `labels` topic.
 *
 * @example
 * const labels = paintLabels(commit, [700, 1100]);
 */
export function paintLabels(
  frame: { cells: readonly { track_id: number }[]; masks?: readonly Uint8Array[] },
  shape: readonly number[],
): Uint32Array {
  if (!frame.masks) throw new TypeError("this event has no masks; subscribe to the topic `labels`");
  const labels = new Uint32Array(sizeOf(shape));
  frame.masks.forEach((mask, cell) => {
    const runs = maskRuns(mask);
    for (let i = 0; i < runs.length; i += 2) {
      labels.fill(frame.cells[cell].track_id, runs[i], runs[i] + runs[i + 1]);
    }
  });
  return labels;
}
