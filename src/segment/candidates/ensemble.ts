import { invertLists, type Lists, listAt, listCount, packLists } from "../../core/numeric.js";
import type { Proposal } from "./proposal.js";
import { RunBuilder, type Runs } from "./runs.js";

/** Candidates may overlap by this share of the smaller one without conflict. Chosen by hand, to allow for outlines. */
export const MAX_SHARED_RATIO = 0.2;

/** Lets several segmentations of one frame compete. Equal candidates become one. */
export function combineProposals(proposals: Proposal[], width: number): Proposal {
  let runs = new RunBuilder().finish();
  // For each atom of the overlay, its atom in each proposal or −1.
  let origins: number[][] = [];
  for (const [index, proposal] of proposals.entries()) {
    const overlaid = overlay(runs, proposal.runs, proposal.atomCount, width);
    origins = overlaid.pairs.map(([old, added]) => [...(origins[old] ?? new Array(index).fill(-1)), added]);
    runs = overlaid.runs;
  }
  const atomArea = new Float64Array(origins.length);
  for (let run = 0; run < runs.start.length; run++) atomArea[runs.atom[run]] += runs.length[run];

  // Express every candidate in the overlay's atoms. Candidates with the same atoms share an entry.
  const entries = new Map<string, Entry>();
  for (const [index, proposal] of proposals.entries()) {
    const holders = invertLists(proposal.members, proposal.atomCount);
    const atomsOf = Array.from(proposal.doubt, (): number[] => []);
    for (const [atom, origin] of origins.entries()) {
      if (origin[index] >= 0) for (const holder of listAt(holders, origin[index])) atomsOf[holder].push(atom);
    }
    for (const [candidate, atoms] of atomsOf.entries()) {
      const area = atoms.reduce((sum, atom) => sum + atomArea[atom], 0);
      const entry = entries.get(atoms.join()) ?? { atoms, area, proposal, candidate, voters: [] };
      entry.voters.push(index);
      entries.set(atoms.join(), entry);
    }
  }

  const all = [...entries.values()];
  const members = packLists(all.map(({ atoms }) => atoms));
  const holders = invertLists(members, origins.length);
  const overlaps = all.map(({ atoms }) => {
    const shared = new Map<number, number>();
    for (const atom of atoms) {
      for (const other of listAt(holders, atom)) shared.set(other, (shared.get(other) ?? 0) + atomArea[atom]);
    }
    return shared;
  });
  return {
    runs,
    atomCount: origins.length,
    members,
    conflicts: findConflicts(all, holders, overlaps, atomArea),
    doubt: Float64Array.from(all, ({ proposal, candidate }) => proposal.doubt[candidate]),
    dissent: Float64Array.from(all, (entry, i) => 1 - agreementOf(entry, all, overlaps[i], proposals.length)),
    sourceLabel: Float64Array.from(all, ({ proposal, candidate }) => proposal.sourceLabel[candidate]),
    sourceImage: Int32Array.from(all, ({ proposal, candidate }) => proposal.sourceImage[candidate]),
    certain: false,
  };
}

interface Entry {
  atoms: number[];
  area: number;
  proposal: Proposal;
  candidate: number;
  /** The proposals that have this candidate. */
  voters: number[];
}

/** The mean, over the other segmenters, of the best IoU with one of their candidates. */
function agreementOf(entry: Entry, all: Entry[], overlaps: Map<number, number>, voterCount: number): number {
  const best = new Array<number>(voterCount).fill(0);
  for (const [other, shared] of overlaps) {
    const iou = shared / (entry.area + all[other].area - shared);
    for (const voter of all[other].voters) best[voter] = Math.max(best[voter], iou);
  }
  // The candidate's own segmenter has an IoU of 1, which is taken out.
  return (best.reduce((sum, iou) => sum + iou) - 1) / (voterCount - 1);
}

function findConflicts(
  all: Entry[],
  holders: Lists,
  overlaps: Map<number, number>[],
  atomArea: Float64Array,
): Lists {
  // Sharing a candidate's largest atom is always a conflict, so every chosen cell keeps some pixels of its own.
  const largestAtom = all.map(({ atoms }) => atoms.reduce((a, b) => (atomArea[b] > atomArea[a] ? b : a)));
  const clash = (a: number, b: number): boolean =>
    (overlaps[a].get(b) ?? 0) > MAX_SHARED_RATIO * Math.min(all[a].area, all[b].area) ||
    all[a].atoms.includes(largestAtom[b]) ||
    all[b].atoms.includes(largestAtom[a]);

  // Cover every clashing pair with a clique, since one large conflict gives the solver a tighter bound than its pairs.
  const conflicts: number[][] = [];
  const covered = new Set<number>();
  const groups = Array.from({ length: listCount(holders) }, (_, atom) => [...listAt(holders, atom)]);
  for (const group of groups.sort((a, b) => b.length - a.length)) {
    for (const a of group) {
      for (const b of group) {
        if (a >= b || covered.has(a * all.length + b) || !clash(a, b)) continue;
        const clique = [a, b];
        for (const c of group) if (clique.every((member) => member !== c && clash(member, c))) clique.push(c);
        for (const p of clique) for (const q of clique) covered.add(p * all.length + q);
        conflicts.push(clique);
      }
    }
  }
  return packLists(conflicts);
}

/** Cuts two sets of runs by each other. Each new atom is a pair of old ones, with −1 for none. */
function overlay(
  a: Runs,
  b: Runs,
  atomsInB: number,
  width: number,
): { runs: Runs; pairs: [number, number][] } {
  const runs = new RunBuilder();
  const pairs: [number, number][] = [];
  const atomOf = new Map<number, number>();
  for (let i = 0, j = 0, pixel = 0; i < a.start.length || j < b.start.length; ) {
    const startA = a.start[i] ?? Infinity;
    const startB = b.start[j] ?? Infinity;
    pixel = Math.max(pixel, Math.min(startA, startB));
    const inA = startA <= pixel;
    const inB = startB <= pixel;
    const stop = Math.min(inA ? startA + a.length[i] : startA, inB ? startB + b.length[j] : startB);
    const pair: [number, number] = [inA ? a.atom[i] : -1, inB ? b.atom[j] : -1];
    const key = (pair[0] + 1) * (atomsInB + 1) + pair[1] + 1;
    let atom = atomOf.get(key);
    if (atom === undefined) {
      atom = pairs.length;
      pairs.push(pair);
      atomOf.set(key, atom);
    }
    runs.extend(pixel, stop - pixel, atom, width);
    if (inA && stop === startA + a.length[i]) i++;
    if (inB && stop === startB + b.length[j]) j++;
    pixel = stop;
  }
  return { runs: runs.finish(), pairs };
}
