import {
  type JudgedLink,
  judgeLinks,
  type LineageCell,
  type LinkScore,
  NO_PARENT,
  scoreLinks,
} from "../../bench/score-links.js";
import type { LinkModel } from "../../src/link/learned/networks/model.js";
import { type Movie, UNKNOWN_PARENT } from "./movie.js";
import { trackMovie } from "./run.js";

/** The true lineage, in which each cell comes from the last cell of its own track or of its nearest ancestor's. */
export function referenceOf({ frames, parents }: Movie): LineageCell[] {
  const cells: LineageCell[] = [];
  const lastOfTrack = new Map<number, number>();
  for (const { t, candidates, tracks } of frames) {
    const first = cells.length;
    for (const [cell, track] of tracks.entries()) {
      let ancestor = track;
      while (ancestor > 0 && !lastOfTrack.has(ancestor)) ancestor = parents.get(ancestor) ?? 0;
      const parentId = lastOfTrack.get(ancestor) ?? NO_PARENT;
      cells.push({
        id: cells.length,
        t,
        label: candidates.sourceLabel[cell],
        parentId,
        parentUnknown: ancestor === UNKNOWN_PARENT,
      });
    }
    for (const [cell, track] of tracks.entries()) if (track > 0) lastOfTrack.set(track, first + cell);
  }
  return cells;
}

export function evaluate(movie: Movie, model: LinkModel): LinkScore & { links: JudgedLink[] } {
  const found = trackMovie(movie, { model }).flatMap(({ t, cells }) =>
    cells.map(({ id, source_label, parent_id, confidence }) => ({
      id,
      t,
      label: source_label,
      parentId: parent_id,
      confidence,
    })),
  );
  const reference = referenceOf(movie);
  const links = judgeLinks(found, reference).map(({ cell, right }) => ({
    confidence: cell.confidence as number,
    right,
  }));
  return { ...scoreLinks(found, reference), links };
}
