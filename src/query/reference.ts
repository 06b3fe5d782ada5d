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
 * The stream's links that lie on an ancestral path of a reference: both ends match reference cells, with an IoU above
 * a half, and the one is an ancestor of the other. So a link across a missed frame counts.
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

/** Pairs of indices. Above a half, no mask can have two matches. */
function match(own: Uint8Array[], theirs: Uint8Array[]): [number, number][] {
  const [a, b] = [own, theirs].map((masks) => {
    const areas = masks.map(() => 0);
    const runs = masks.map(maskRuns).flatMap((pairs, cell) =>
      Array.from({ length: pairs.length / 2 }, (_, run) => {
        areas[cell] += pairs[2 * run + 1];
        return { cell, start: pairs[2 * run], stop: pairs[2 * run] + pairs[2 * run + 1] };
      }),
    );
    return { areas, runs: runs.sort((one, other) => one.start - other.start) };
  });
  const shared = new Map<number, number>();
  for (let [i, j] = [0, 0]; i < a.runs.length && j < b.runs.length; ) {
    const [one, other] = [a.runs[i], b.runs[j]];
    const [key, length] = [
      one.cell * theirs.length + other.cell,
      Math.min(one.stop, other.stop) - Math.max(one.start, other.start),
    ];
    if (length > 0) shared.set(key, (shared.get(key) ?? 0) + length);
    if (one.stop < other.stop) i++;
    else j++;
  }
  return [...shared].flatMap(([key, area]): [number, number][] => {
    const [i, j] = [Math.floor(key / theirs.length), key % theirs.length];
    return 3 * area > a.areas[i] + b.areas[j] ? [[i, j]] : [];
  });
}
