import { CellwireError } from "../../protocol/errors.js";
import { maskRuns } from "../../protocol/masks.js";
import { type FoundCell, Queryable } from "../../protocol/queries.js";

/** A frame of a reference lineage, in the form of a commit. */
export interface ReferenceFrame {
  t: number;
  cells: { id: number; parent_id: number }[];
  masks?: Uint8Array[];
}

/**
 * Finds the stream's links that agree with a reference lineage. A link agrees if both its ends match reference
 * cells with an IoU above 0.5, and the first of those is an ancestor of the second. So a link across a missed
 * frame can agree too.
 *
 * @example
 * const right = await linksOnReference(stream, await StoredStream.open("curated", "well-1"));
 */
export async function linksOnReference(
  stream: Queryable,
  reference: Queryable | Iterable<ReferenceFrame> | AsyncIterable<ReferenceFrame>,
): Promise<{ source: number; target: number }[]> {
  const parentOf = new Map<number, number>();
  const matchOf = new Map<number, number>();
  const links: { source: number; target: number }[] = [];
  const descends = (cell: number | undefined, from: number | undefined): boolean => {
    for (let at = cell; at !== undefined; ) {
      at = parentOf.get(at);
      if (at !== undefined && at === from) return true;
    }
    return false;
  };
  for await (const frame of reference instanceof Queryable ? framesOf(reference) : reference) {
    if (!frame.masks)
      throw new CellwireError("bad_message", `frame ${frame.t} of the reference has no masks`);
    for (const { id, parent_id } of frame.cells) {
      if (parentOf.has(id))
        throw new CellwireError("bad_message", `the reference has two cells with the ID ${id}`);
      parentOf.set(id, parentOf.has(parent_id) ? parent_id : Number.NaN);
    }
    const cells = await cellsAt(stream, frame.t);
    for (const [own, theirs] of match(
      cells.map(({ mask }) => mask as Uint8Array),
      frame.masks,
    )) {
      const { id, parent_id } = cells[own];
      matchOf.set(id, frame.cells[theirs].id);
      if (matchOf.has(parent_id) && descends(matchOf.get(id), matchOf.get(parent_id)))
        links.push({ source: parent_id, target: id });
    }
  }
  return links;
}

async function cellsAt(stream: Queryable, t: number): Promise<FoundCell[]> {
  const cells: FoundCell[] = [];
  for await (const cell of stream.each("cells", { t, masks: true })) cells.push(cell);
  return cells;
}

async function* framesOf(stream: Queryable): AsyncGenerator<ReferenceFrame> {
  for await (const { t } of stream.each("frames")) {
    const cells = await cellsAt(stream, t);
    yield { t, cells, masks: cells.map(({ mask }) => mask as Uint8Array) };
  }
}

interface MaskRun {
  cell: number;
  start: number;
  stop: number;
}

/** The area of each mask, and the runs of all masks in pixel order. */
function sortRuns(masks: Uint8Array[]): { areas: number[]; runs: MaskRun[] } {
  const areas = masks.map(() => 0);
  const runs: MaskRun[] = [];
  for (const [cell, mask] of masks.entries()) {
    const pairs = maskRuns(mask);
    for (let at = 0; at + 1 < pairs.length; at += 2) {
      areas[cell] += pairs[at + 1];
      runs.push({ cell, start: pairs[at], stop: pairs[at] + pairs[at + 1] });
    }
  }
  return { areas, runs: runs.sort((one, other) => one.start - other.start) };
}

/** The index pairs of masks whose IoU is above 0.5. At that threshold, no mask can have two matches. */
function match(own: Uint8Array[], theirs: Uint8Array[]): [number, number][] {
  const a = sortRuns(own);
  const b = sortRuns(theirs);
  // Walk both lists of runs together, and add up the overlap of each pair of cells.
  const overlaps = new Map<number, number>();
  for (let i = 0, j = 0; i < a.runs.length && j < b.runs.length; ) {
    const one = a.runs[i];
    const other = b.runs[j];
    const pair = one.cell * theirs.length + other.cell;
    const length = Math.min(one.stop, other.stop) - Math.max(one.start, other.start);
    if (length > 0) overlaps.set(pair, (overlaps.get(pair) ?? 0) + length);
    if (one.stop < other.stop) i++;
    else j++;
  }
  return [...overlaps].flatMap(([pair, overlap]): [number, number][] => {
    const i = Math.floor(pair / theirs.length);
    const j = pair % theirs.length;
    const union = a.areas[i] + b.areas[j] - overlap;
    return overlap > union / 2 ? [[i, j]] : [];
  });
}
