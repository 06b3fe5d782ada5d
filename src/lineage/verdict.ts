import type { Verdict, Warning } from "../../protocol/events.js";
import { gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { type Layout, needsSegmenting } from "../core/layout.js";
import { roundTo } from "../core/numeric.js";
import { MASK_KINDS, type MaskKind } from "../segment/masks/objects.js";
import type { Tally } from "./tally.js";

// The limits below lie between the right and the wrong runs on the movies in docs/reference/benchmarks.md.

/** With fewer cells than this, a share is too noisy to judge by. */
export const MIN_JUDGED_CELLS = 20;
/** With fewer cells than this in the average frame, those few are probably no cells either. */
const MIN_CELLS_PER_FRAME = 0.25;
/** The network must be at least this sure of its cells, on average. */
const MIN_SURENESS = 0.6;
/** The network may contradict at most this share of the threshold segmenter's cells. */
const MAX_CONTRADICTED_SHARE = 0.45;
/** At most this share of the cells may appear, vanish or jump in area in each frame. */
const MAX_UNSTEADY_SHARE = 0.45;
/** Of the links, at least this share must jump in area for the segmentation to be blamed. */
const MIN_JUMP_SHARE = 0.1;
/** At most this share of the cells may have no predecessor. */
const MAX_ORPHAN_SHARE = 0.25;

const MASK_NOTES: Record<MaskKind, string> = {
  otherBackground:
    "The masks' background is not 0. The value that surrounds the others was taken for the background.",
  binary:
    "The masks are binary, so each connected object was taken for a cell. Cells that touch count as one.",
  reused:
    "The masks use one value for distant objects, so each of those objects was taken for a cell of its own.",
  nested:
    "The masks hold classes, of which one surrounds another. Only the inner objects were taken for cells.",
};

export interface TrackedInput {
  header: Header;
  layout: Layout;
}

export function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

/** A summary of the frames in a tally, and the reasons to think that their result is wrong. */
export function verdictOf(tally: Tally, input: TrackedInput): Verdict {
  const { frames, cells, tracks, divisions, logRadii, expected, orphans } = tally;
  const reasons = [doubtSegmentation(tally, input) ?? doubtLinks(tally, input)].filter(
    (reason) => reason !== undefined,
  );
  return {
    doubtful: reasons.length > 0,
    reasons,
    notes: MASK_KINDS.filter((kind) => tally[kind] > 0).map((kind) => ({
      code: "masks",
      message: MASK_NOTES[kind],
    })),
    frames,
    cells_per_frame: roundTo(cells / frames || 0, 1),
    tracks,
    divisions,
    cell_radius: cells && !input.layout.points ? Number(Math.exp(logRadii / cells).toPrecision(3)) : null,
    continuing: expected ? roundTo(1 - orphans / expected, 3) : null,
  };
}

/** Why the objects in a tally do not seem to be the cells, if there is a reason. */
export function doubtSegmentation(tally: Tally, input: TrackedInput): Warning | undefined {
  const segmented = needsSegmenting(input.header, input.layout);
  if (tally.cells === 0 || (segmented && tally.cells < MIN_CELLS_PER_FRAME * tally.frames)) {
    const advice = adviceOnNoCells(tally, input, segmented);
    return { code: "no_cells", message: `No cells found${tally.cells ? " in most frames" : ""}. ${advice}` };
  }
  const cause = segmented && causeOfDoubt(tally);
  return cause
    ? { code: "segmentation", message: `The segmentation looks wrong: ${cause}. ${adviceOn(tally, input)}` }
    : undefined;
}

function adviceOnNoCells(tally: Tally, input: TrackedInput, segmented: boolean): string {
  const { min_area, max_area } = input.header.settings;
  if (!segmented)
    return min_area && !input.layout.points
      ? "The input holds none that is as large as `min_area`."
      : "The input holds none.";
  const limits = min_area || max_area ? "Check that `min_area` and `max_area` do not rule them out. " : "";
  return `${limits}If the frames do show cells, check the channel, or set \`cell_radius\`. ${adviceOn(tally, input)}`;
}

function causeOfDoubt(tally: Tally): string | undefined {
  const { expected, orphans, lost, jumps, networkCells, sureness, thresholdCells, contradicted } = tally;
  if (networkCells >= MIN_JUDGED_CELLS && sureness < MIN_SURENESS * networkCells)
    return "the network is unsure of most of the objects that it has found";
  if (thresholdCells >= MIN_JUDGED_CELLS && contradicted > MAX_CONTRADICTED_SHARE * thresholdCells)
    return "the threshold segmenter's objects are mostly not the cells that the network sees";
  // Cells that are merely too fast to be linked keep their size, and are left to `doubtLinks`.
  const unsteady = (orphans + lost + jumps) / expected;
  if (expected >= MIN_JUDGED_CELLS && unsteady > MAX_UNSTEADY_SHARE && jumps > MIN_JUMP_SHARE * tally.moves)
    return `${percent(Math.min(1, unsteady))} of the objects appear, vanish or jump in size from one frame to the next`;
  return undefined;
}

function adviceOn({ networkCells, thresholdCells }: Tally, { header, layout }: TrackedInput): string {
  if (header.model?.taught)
    return "Teach the model on more labelled frames, or set `cell_radius` if the magnification differs from theirs.";
  if (header.model)
    return "Check that the model suits these cells, and that `model_outputs` says what its outputs mean.";
  if (layout.maps.length > 0)
    return "Check that the foreground is high inside cells and the contours high between them, and check `threshold`.";
  if (gridOf(header).depth > 1)
    return "Set `cell_radius` and `polarity`, or segment the volumes with another program and give its labels.";
  const teach = "label a few frames and run `cellwire teach`";
  if (thresholdCells > networkCells)
    return `Try segmenter = "network", without \`gamma\`, \`noise\` and \`polarity\`. If that fails too, ${teach}.`;
  return `For cells that the network does not know, ${teach}. If it has their size wrong, set \`cell_radius\`.`;
}

export function doubtLinks({ expected, orphans }: Tally, { header }: TrackedInput): Warning | undefined {
  if (expected < MIN_JUDGED_CELLS || orphans <= MAX_ORPHAN_SHARE * expected) return undefined;
  return { code: "fragmenting", message: fragmentingMessage(orphans / expected, header.settings.max_gap) };
}

/** `reach` is the present search radius, where it is known. */
export function fragmentingMessage(share: number, maxGap: number, reach?: number): string {
  return (
    `Tracks are breaking up: ${percent(share)} of the cells have no predecessor. ` +
    `If they move fast, take frames more often, or raise \`step\` and \`max_distance\`${reach ? ` (now ${reach})` : ""}. ` +
    `If they flicker, raise \`max_gap\` (now ${maxGap}). If they are cut up, set \`cell_radius\`.`
  );
}
