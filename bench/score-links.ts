/** A cell in one frame. Two lineages of a movie have their own IDs, and agree on `t` and `label`. */
export interface LineageCell {
  id: number;
  t: number;
  label: number;
  /** The ID of the earlier cell that this one comes from, or -1 for none, as in tracks.csv. */
  parentId: number;
  /** Marks a cell whose origin the reference does not record. A link into it is neither right nor wrong. */
  parentUnknown?: boolean;
}

export interface LinkScore {
  linkF1: number;
  /** A division is right if its mother and all its daughters are, in the exact frame. */
  divisionF1: number;
}

export const NO_PARENT = -1;

/** Maps the key of each cell that has a parent to its parent's key. */
type Links = Map<string, string>;

export function cellKey({ t, label }: Pick<LineageCell, "t" | "label">): string {
  return `${t}:${label}`;
}

export function scoreLinks(found: LineageCell[], reference: LineageCell[]): LinkScore {
  const foundLinks = scorableLinks(found, reference);
  const trueLinks = linksOf(reference);
  return {
    linkF1: f1(describeLinks(foundLinks), describeLinks(trueLinks)),
    divisionF1: f1(describeDivisions(foundLinks), describeDivisions(trueLinks)),
  };
}

/** Lists the found cells that have a link to score, and tells whether it is right. */
export function judgeLinks<Cell extends LineageCell>(
  found: Cell[],
  reference: LineageCell[],
): { cell: Cell; right: boolean }[] {
  const foundLinks = scorableLinks(found, reference);
  const trueLinks = linksOf(reference);
  return found
    .filter((cell) => cell.parentId !== NO_PARENT && foundLinks.has(cellKey(cell)))
    .map((cell) => ({ cell, right: foundLinks.get(cellKey(cell)) === trueLinks.get(cellKey(cell)) }));
}

function linksOf(cells: LineageCell[]): Links {
  const keys = new Map(cells.map((cell) => [cell.id, cellKey(cell)]));
  const links: Links = new Map();
  for (const cell of cells) {
    if (cell.parentId === NO_PARENT) continue;
    const parent = keys.get(cell.parentId);
    if (parent === undefined) throw new Error(`cell ${cell.id} has the unknown parent ${cell.parentId}`);
    links.set(cellKey(cell), parent);
  }
  return links;
}

function scorableLinks(found: LineageCell[], reference: LineageCell[]): Links {
  const links = linksOf(found);
  for (const cell of reference) {
    if (cell.parentUnknown) links.delete(cellKey(cell));
  }
  return links;
}

function describeLinks(links: Links): string[] {
  return [...links].map(([child, parent]) => `${parent} ${child}`);
}

function describeDivisions(links: Links): string[] {
  const childrenOf = new Map<string, string[]>();
  for (const [child, parent] of links) childrenOf.set(parent, [...(childrenOf.get(parent) ?? []), child]);
  return [...childrenOf]
    .filter(([, children]) => children.length > 1)
    .map(([parent, children]) => `${parent} ${children.sort().join(" ")}`);
}

function f1(found: string[], expected: string[]): number {
  const wanted = new Set(expected);
  const right = found.filter((item) => wanted.has(item)).length;
  return right === 0 ? 0 : (2 * right) / (found.length + expected.length);
}

/** The lower ends of the ranges of confidence. One range is centred on 0.9, and most links lie above it. */
const CONFIDENCE_STARTS = [0, 0.5, 0.7, 0.85, 0.95, 0.99];

export interface JudgedLink {
  confidence: number;
  right: boolean;
}

/** A row for each range of confidence, with the share of right links and their number for each movie and for all. */
export function tabulateConfidence(movies: JudgedLink[][]): string[][] {
  return CONFIDENCE_STARTS.map((start, index) => {
    const end = CONFIDENCE_STARTS[index + 1] ?? Number.POSITIVE_INFINITY;
    const shares = [...movies, movies.flat()].map((all) => {
      const links = all.filter(({ confidence }) => confidence >= start && confidence < end);
      const share = links.filter(({ right }) => right).length / links.length;
      return links.length ? `${share.toFixed(3)} (${links.length})` : "–";
    });
    return [`${start} to ${Math.min(end, 1)}`, ...shares];
  });
}
