import { bytesOf } from "../../protocol/arrays.js";
import { createHeader } from "../../src/core/header.js";
import { NO_LAYERS } from "../../src/core/layout.js";

/**
 * A stream for the analysis, without tracking. Each frame is `{ cells, time?, stage? }`, and each cell is a square:
 * `{ track, mother?, y, x, side? }`, with its corner at `y`, `x`.
 */
export function squares(name, frames, declaration = {}) {
  const header = createHeader({ shape: [100, 100], ...declaration });
  let id = 0;
  const commits = frames.map(({ cells, ...acquisition }, t) => ({
    t,
    ...acquisition,
    cells: cells.map(({ track, mother = -1, y, x, side = 4 }) => ({
      ...{ id: ++id, track_id: track, parent_track_id: mother, lineage_id: mother < 0 ? track : mother },
      ...{ y: y + (side - 1) / 2, x: x + (side - 1) / 2, area: side ** 2, features: {} },
    })),
    masks: cells.map(({ y, x, side = 4 }) =>
      bytesOf(Uint32Array.from(Array.from({ length: side }, (_, row) => [(y + row) * 100 + x, side]).flat())),
    ),
  }));
  const recording = {
    ...{ header, layout: { ...NO_LAYERS, labels: 1 }, features: [], attributes: [], revision: 0 },
    commits: (_, from = 0) => commits.filter(({ t }) => t >= from),
    imageAt: async () => undefined,
    history: () => ({ alerts: [], changes: [], edits: 0, skipped: 0 }),
  };
  return { name, read: (work) => work(recording), recording };
}

/** A table's rows as objects. */
export function records([header, ...rows]) {
  return rows.map((row) => Object.fromEntries(header.map((name, column) => [name, row[column]])));
}
