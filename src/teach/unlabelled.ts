import type { Network } from "../segment/network/network.js";
import type { NetworkView } from "../segment/segment.js";
import { findCells, type Lesson } from "./lesson.js";

// A pixel without a label is either background or a cell that the user has not labelled. Teaching the second as
// background would undo the labels, so the network is asked which it is. The numbers below were chosen by hand.

/** An object may be an unlabelled cell if the network is this sure of it, and labels cover less than this share of it. */
const MIN_SURENESS = 0.5;
const MAX_LABELLED_SHARE = 0.5;
/** A frame counts as fully labelled where such objects have less than this share of the labelled cells' area. */
const MAX_MISSED_SHARE = 0.1;

/** Marks the pixels that seem to belong to cells without a label. */
export async function findUnlabelled(
  network: Network,
  lesson: Lesson,
  view: NetworkView,
): Promise<Uint8Array> {
  const { candidates, painted } = await findCells(network, lesson, view);
  const { labels } = lesson;
  const labelled = new Int32Array(candidates.count + 1);
  for (let pixel = 0; pixel < labels.length; pixel++) if (labels[pixel]) labelled[painted[pixel]]++;
  const missed = new Uint8Array(candidates.count + 1);
  let missedArea = 0;
  for (const cell of candidates.likely) {
    const area = candidates.area[cell];
    if ((candidates.sureness?.[cell] ?? 0) < MIN_SURENESS || labelled[cell + 1] > MAX_LABELLED_SHARE * area)
      continue;
    missed[cell + 1] = 1;
    missedArea += area;
  }
  if (missedArea < MAX_MISSED_SHARE * (labels.length - lesson.area[0])) missed.fill(0);
  const unlabelled = new Uint8Array(labels.length);
  for (let pixel = 0; pixel < labels.length; pixel++)
    if (!labels[pixel]) unlabelled[pixel] = missed[painted[pixel]];
  return unlabelled;
}
