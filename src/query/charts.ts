import type { Charts } from "../../protocol/view.js";
import { roundTo } from "../core/numeric.js";
import { StageAxes } from "../core/stage-axes.js";
import type { StreamDatabase } from "../store/db/stream-database.js";

// These three are chosen for the viewer's charts, which are about 300 pixels wide.
const MAX_TIME_BINS = 300;
const MAX_PATHS = 40;
const MAX_PATH_POINTS = 24;
/**
 * Sorts tracks in a scrambled but fixed order, so that the sample favours no age and stays the same from
 * frame to frame. The two numbers are arbitrary primes.
 */
const SCRAMBLED_ORDER = "track_id * 7919 % 1009";

/** Summarises a stream for the viewer's charts. The summary's size does not grow with the experiment. */
export function chartsOf(database: StreamDatabase, at = Number.MAX_SAFE_INTEGER, withPaths = true): Charts {
  const { sqlite, index, location } = database;
  const [[first, last, t]] = sqlite.rows<number[]>(
    "SELECT (SELECT min(t) FROM commits), (SELECT max(t) FROM commits), (SELECT max(t) FROM commits WHERE t <= ?)",
    at,
  );
  const framesPerBin = Math.ceil((last - first + 1) / MAX_TIME_BINS);
  const births = new Map(
    sqlite.rows<[number, number]>(
      `SELECT CAST((first_t - ?) / ? AS INTEGER), count(*) FROM tracks INDEXED BY tracks_by_birth WHERE parent_track_id >= 0 GROUP BY 1`,
      first,
      framesPerBin,
    ),
  );
  const lineage = database.lineage();
  let daughters = 0;
  const counts = sqlite
    .rows<number[]>(
      "SELECT CAST((t - ?) / ? AS INTEGER), min(t), avg(cells) FROM commits GROUP BY 1 ORDER BY 1",
      first,
      framesPerBin,
    )
    .map(([group, start, cells]) => {
      daughters += births.get(group) ?? 0;
      return {
        t: start,
        time: lineage.acquisitionAt(start)?.time,
        cells: roundTo(cells, 1),
        divisions: Math.floor(daughters / 2),
      };
    });

  if (!withPaths) return { offset: index.offset, counts, paths: [] };

  const { grid } = lineage.measurer;
  const axes = new StageAxes(grid, location.header.settings.pixel_to_stage);
  const living = `track_id IN (SELECT track_id FROM cells WHERE t = ?) ORDER BY ${SCRAMBLED_ORDER} LIMIT ?`;
  const paths = lineage.selectTracks(living, t, MAX_PATHS).map(({ track_id, lineage_id, first_t }) => {
    const wanted = Array.from(
      { length: MAX_PATH_POINTS },
      (_, i) => first_t + Math.round(((t - first_t) * i) / (MAX_PATH_POINTS - 1)),
    );
    const cells = lineage.selectCells(
      `(SELECT DISTINCT (SELECT max(t) FROM commits WHERE t <= value) AS t FROM json_each(?)) f
       CROSS JOIN cells c INDEXED BY cells_by_time ON c.t = f.t AND c.track_id = ? CROSS JOIN tracks k ON k.track_id = c.track_id ORDER BY c.t`,
      JSON.stringify(wanted),
      track_id,
    );
    const points = cells.map((cell) => {
      const shift = axes.pixelsBetween(
        lineage.acquisitionAt(cells[0].t)?.stage,
        lineage.acquisitionAt(cell.t)?.stage,
      );
      const [, shiftY, shiftX] = shift;
      const [, sizeY, sizeX] = grid.spacing;
      return [
        roundTo((cell.y + shiftY - cells[0].y) * sizeY, 2),
        roundTo((cell.x + shiftX - cells[0].x) * sizeX, 2),
      ];
    });
    return { track_id, lineage_id, points };
  });
  return { offset: index.offset, counts, paths };
}
