import { maskRuns } from "../../../protocol/masks.js";

/** For each reference cell, the index of the result cell that covers more than half of it, or −1. */
function matchCells(reference, result) {
  const runs = result.masks
    .flatMap((mask, cell) => {
      const pairs = maskRuns(mask);
      return Array.from({ length: pairs.length / 2 }, (_, i) => [
        pairs[2 * i],
        pairs[2 * i] + pairs[2 * i + 1],
        cell,
      ]);
    })
    .sort((a, b) => a[0] - b[0]);
  return reference.masks.map((mask) => {
    const pairs = maskRuns(mask);
    const shared = new Map();
    let area = 0;
    for (let i = 0; i < pairs.length; i += 2) {
      const [start, stop] = [pairs[i], pairs[i] + pairs[i + 1]];
      area += pairs[i + 1];
      let low = 0;
      for (let high = runs.length; low < high; ) {
        const middle = (low + high) >> 1;
        if (runs[middle][1] <= start) low = middle + 1;
        else high = middle;
      }
      for (; low < runs.length && runs[low][0] < stop; low++) {
        const [from, to, cell] = runs[low];
        shared.set(cell, (shared.get(cell) ?? 0) + Math.min(to, stop) - Math.max(from, start));
      }
    }
    return [...shared].find(([, pixels]) => pixels > area / 2)?.[0] ?? -1;
  });
}

function graphOf(frames) {
  const cells = new Map(
    frames.flatMap(({ cells }, frame) => cells.map((cell) => [cell.id, { ...cell, frame, children: [] }])),
  );
  for (const cell of cells.values()) cells.get(cell.parent_id)?.children.push(cell);
  return cells;
}

/**
 * The Cell Tracking Challenge's TRA (Matula et al. 2015), and the F1 of divisions with one frame's tolerance.
 * Both arguments are lists of commits with masks.
 */
export function score(reference, result) {
  const [truth, found] = [graphOf(reference), graphOf(result)];
  const coveredBy = new Map();
  const errors = { missed: 0, extra: 0, merged: 0, linksMissed: 0, linksExtra: 0, linksMistyped: 0 };
  reference.forEach((frame, index) => {
    matchCells(frame, result[index]).forEach((match, cell) => {
      if (match < 0) {
        errors.missed++;
        return;
      }
      const { id } = result[index].cells[match];
      coveredBy.set(id, [...(coveredBy.get(id) ?? []), frame.cells[cell].id]);
    });
  });
  const matched = new Map();
  for (const cell of found.values()) {
    const covered = coveredBy.get(cell.id) ?? [];
    if (covered.length === 0) errors.extra++;
    else errors.merged += covered.length - 1;
    if (covered.length === 1) matched.set(cell, truth.get(covered[0]));
  }

  const continues = (parent, child) => parent.track_id === child.track_id && parent.frame + 1 === child.frame;
  const links = [...truth.values()].filter((cell) => truth.has(cell.parent_id)).length;
  errors.linksMissed = links;
  for (const [cell, real] of matched) {
    const parent = found.get(cell.parent_id);
    if (!matched.has(parent)) continue;
    if (matched.get(parent).id !== real.parent_id) errors.linksExtra++;
    else {
      errors.linksMissed--;
      if (continues(parent, cell) !== continues(matched.get(parent), real)) errors.linksMistyped++;
    }
  }
  const { missed, extra, merged, linksMissed, linksExtra, linksMistyped } = errors;
  // The weights are the Challenge's own, from the paper above.
  const penalty = 10 * missed + extra + 5 * merged + 1.5 * linksMissed + linksExtra + linksMistyped;

  const mothers = (graph) => [...graph.values()].filter(({ children }) => children.length > 1);
  const at = (graph, cell, frame) => {
    if (cell.frame === frame) return cell;
    const next =
      frame < cell.frame ? graph.get(cell.parent_id) : cell.children.length === 1 && cell.children[0];
    return next && next.frame === frame ? next : undefined;
  };
  const same = (cell, real, frame) =>
    Math.abs(cell.frame - real.frame) <= 1 &&
    matched.get(at(found, cell, frame)) === (at(truth, real, frame) ?? null);
  const [real, claimed] = [mothers(truth), mothers(found)];
  const hits = claimed.filter((cell) =>
    real.some(
      (mother) =>
        same(cell, mother, Math.min(cell.frame, mother.frame)) &&
        mother.children.every((daughter) =>
          cell.children.some((child) => same(child, daughter, Math.max(child.frame, daughter.frame))),
        ),
    ),
  );
  return {
    tra: Math.max(0, 1 - penalty / (10 * truth.size + 1.5 * links)),
    divisionF1: real.length + claimed.length ? (2 * hits.length) / (real.length + claimed.length) : 1,
    divisions: { real: real.length, claimed: claimed.length, hits: hits.length },
    errors,
  };
}
