import type { TimedCell, Track } from "../../protocol/cells.js";
import { CellwireError } from "../../protocol/errors.js";
import type { Body, EventOf } from "../../protocol/events.js";
import type { Command, ReceiptStatus } from "../../protocol/feedback.js";
import type { AnswerOf, ParametersOf, QueryName } from "../../protocol/queries.js";
import { featuresOf } from "../features/catalogue.js";
import { decodeEvent } from "../pipeline/steps.js";
import { BLOCK_BITS } from "../store/db/cell-index.js";
import { type StoredLineage, WITH_TRACK } from "../store/db/lineage.js";
import type { StreamDatabase } from "../store/db/stream-database.js";
import { type Page, Pager } from "./paging.js";

interface Source {
  database: StreamDatabase;
  lineage: StoredLineage;
  /** The stream's name and epoch. */
  address: object;
}

type Answers = {
  [Name in QueryName]: (
    source: Source,
    parameters: ParametersOf<Name>,
    pager: Pager,
  ) => Omit<AnswerOf<Name>, "offset">;
};

const NO_LIMIT = Number.MAX_SAFE_INTEGER;

/**
 * Answers one query. Call it within a transaction, so that the whole answer shows one state of the stream.
 */
export function answerQuery<Name extends QueryName>(
  database: StreamDatabase,
  address: object,
  name: Name,
  parameters: ParametersOf<Name>,
): AnswerOf<Name> {
  const answer = ANSWERS[name](
    { database, lineage: database.lineage(), address },
    parameters,
    new Pager(parameters as object),
  );
  return { offset: database.index.offset, ...answer } as AnswerOf<Name>;
}

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new CellwireError("not_found", `there is no committed ${what}`);
  return value;
}

function cellsDuring(
  lineage: StoredLineage,
  parameters: ParametersOf<"cells">,
  pager: Pager,
  where = "true",
): Page<TimedCell> {
  const { t, from = t ?? 0, to = t ?? NO_LIMIT } = parameters;
  const bounds = (["z", "y", "x"] as const).flatMap((axis) => {
    const low = parameters[`${axis}_min`];
    const high = parameters[`${axis}_max`];
    const column = axis === "z" ? "coalesce(c.z, 0)" : `c.${axis}`;
    return low === undefined && high === undefined
      ? []
      : { sql: `AND ${column} >= ? AND ${column} < ?`, values: [low ?? -NO_LIMIT, high ?? NO_LIMIT] };
  });
  const cells = lineage.selectCells(
    `commits f CROSS JOIN cells c INDEXED BY ${bounds.length ? "cells_by_place" : "cells_by_time"} ON c.t = f.t ${WITH_TRACK}
     WHERE f.t BETWEEN ? AND ? AND (c.t, c.track_id) > (?, ?) AND ${where} ${bounds.map(({ sql }) => sql).join(" ")}
     ORDER BY f.t, c.track_id LIMIT ?`,
    Math.max(from, pager.major),
    to,
    pager.major,
    pager.minor,
    ...bounds.flatMap(({ values }) => values),
    pager.limit,
  );
  return pager.cut(cells, (cell) => [cell.t, cell.track_id]);
}

function linksInto(
  lineage: StoredLineage,
  { items, next }: Page<TimedCell>,
): Omit<AnswerOf<"links">, "offset"> {
  lineage.preload(items.map((cell) => cell.parent_id));
  const linkTo = (target: TimedCell) => ({
    source: lineage.cell(target.parent_id) as TimedCell,
    target,
    confidence: target.confidence as number,
  });
  return { items: items.map(linkTo), next };
}

function tracksWhere(lineage: StoredLineage, pager: Pager, where: string, ...values: number[]): Page<Track> {
  const tracks = lineage.selectTracks(
    `${where} AND track_id > ? ORDER BY track_id LIMIT ?`,
    ...values,
    pager.major,
    pager.limit,
  );
  return pager.cut(tracks, ({ track_id }) => [track_id, 0]);
}

function eventsOfType<Type extends "alert" | "settings">(
  { database: { log }, address }: Source,
  type: Type,
  after: string | undefined,
  pager: Pager,
): Page<EventOf<Type>> {
  const events = log
    .newestFirst(type, after ? pager.major : NO_LIMIT, pager.limit)
    .map((event) => ({ ...address, offset: event.offset, ...decodeEvent<object>(event) }) as EventOf<Type>);
  return pager.cut(events, ({ offset }) => [offset, 0]);
}

/** The SQL condition for a daughter's first cell. The link into such a cell is part of a division. */
const NEWBORN = "(k.first_t = c.t AND k.parent_track_id >= 0)";

const ANSWERS: Answers = {
  cell({ lineage }, { id }) {
    const cell = found(lineage.cell(id), `cell ${id}`);
    return { cell: { ...cell, mask: lineage.maskOf(cell) } };
  },

  cells({ lineage }, parameters, pager) {
    const ofTrack = parameters.track === undefined ? undefined : `c.track_id = ${Number(parameters.track)}`;
    const { items, next } = cellsDuring(lineage, parameters, pager, ofTrack);
    return {
      items: parameters.masks ? items.map((cell) => ({ ...cell, mask: lineage.maskOf(cell) })) : items,
      next,
    };
  },

  ancestors({ lineage }, { id }, pager) {
    const { track_id, t } = found(lineage.cell(id), `cell ${id}`);
    const tracks: Track[] = [];
    for (let track = lineage.track(track_id); track; track = lineage.track(track.parent_track_id))
      tracks.push(track);
    return pager.cellsOf(lineage, tracks, 0, t - 1);
  },

  descendants({ lineage }, { id }, pager) {
    const { track_id, t } = found(lineage.cell(id), `cell ${id}`);
    const family = JSON.stringify(lineage.withDescendants([track_id]));
    return pager.cellsOf(
      lineage,
      lineage.selectTracks("track_id IN (SELECT value FROM json_each(?))", family),
      t + 1,
    );
  },

  frames({ lineage }, { from = 0, to = NO_LIMIT }, pager) {
    const rows = lineage.sqlite.rows<[string, number, number]>(
      `SELECT acquisition, cells, (SELECT count(DISTINCT parent_track_id) FROM tracks INDEXED BY tracks_by_birth WHERE first_t = t AND parent_track_id >= 0)
       FROM commits WHERE t BETWEEN ? AND ? ORDER BY t LIMIT ?`,
      Math.max(from, pager.major + 1),
      to,
      pager.limit,
    );
    return pager.cut(
      rows.map(([acquisition, cells, divisions]) => ({ ...JSON.parse(acquisition), cells, divisions })),
      ({ t }) => [t, 0],
    );
  },

  // A unary + in SQL stops SQLite from choosing that column's index.
  tracks({ lineage }, { from = 0, to = NO_LIMIT, track, mother, lineage: family }, pager) {
    const ids = Object.entries({ track_id: track, parent_track_id: mother, lineage_id: family }).flatMap(
      ([column, id]) => (id === undefined ? [] : { column, id }),
    );
    const where = [...ids.map(({ column }) => `${column} = ?`), "last_t >= ? AND +first_t <= ?"].join(
      " AND ",
    );
    return tracksWhere(lineage, pager, where, ...ids.map(({ id }) => id), from, to);
  },

  track({ lineage }, { id, from, to }, pager) {
    const track = found(lineage.track(id), `track ${id}`);
    const daughters = lineage.daughtersOf(id).map(({ track_id }) => track_id);
    return { track, daughters, ...pager.cellsOf(lineage, [track], from, to) };
  },

  trackAt({ lineage }, { id, t }) {
    const track = lineage.track(id);
    const cell = (track && lineage.cellsOfTrack(track, t, t)[0]) ?? null;
    const before = (track && lineage.neighbourOf(track, t, "before")) ?? null;
    const after = (track && lineage.neighbourOf(track, t, "after")) ?? null;
    return { exists: cell !== null, cell, before, after };
  },

  lineage({ lineage }, { id }, pager) {
    found(lineage.selectTracks("lineage_id = ? LIMIT 1", id)[0], `lineage ${id}`);
    return tracksWhere(lineage, pager, "lineage_id = ?", id);
  },

  lineageCells({ lineage }, { id, from, to }, pager) {
    const tracks = lineage.selectTracks("lineage_id = ?", id);
    found(tracks[0], `lineage ${id}`);
    return pager.cellsOf(lineage, tracks, from, to);
  },

  nextIds({ database }) {
    const [[highest]] = database.sqlite.rows<[number]>("SELECT coalesce(max(track_id), 0) FROM tracks");
    const next = database.log.checkpoint()?.counters.nextTrack ?? highest + 1;
    return { track_id: next, lineage_id: next };
  },

  links: ({ lineage }, parameters, pager) =>
    linksInto(lineage, cellsDuring(lineage, parameters, pager, "+c.parent_id >= 0")),

  doubtfulLinks({ lineage }, _, pager) {
    // The confidence index is sorted within blocks of IDs. Take a page from each block, then merge the pages.
    const cells = lineage.selectCells(
      `(WITH RECURSIVE blocks(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM blocks WHERE n < (SELECT max(id) >> ${BLOCK_BITS} FROM cells)) SELECT n FROM blocks) b
       CROSS JOIN cells c ON c.id IN (
         SELECT c.id FROM cells c INDEXED BY cells_by_confidence ${WITH_TRACK}
         WHERE c.id >> ${BLOCK_BITS} = b.n AND c.confidence >= ? AND (c.confidence, c.id) > (?, ?) AND NOT ${NEWBORN}
         ORDER BY c.confidence, c.id LIMIT ?)
       ${WITH_TRACK} ORDER BY c.confidence, c.id LIMIT ?`,
      pager.major,
      pager.major,
      pager.minor,
      pager.limit,
      pager.limit,
    );
    return linksInto(
      lineage,
      pager.cut(cells, ({ confidence, id }) => [confidence as number, id]),
    );
  },

  doubtfulDivisions({ lineage }, _, pager) {
    const rows = lineage.sqlite.rows<[number, number]>(
      `SELECT min(c.confidence) AS least, c.parent_id FROM tracks k INDEXED BY tracks_by_birth
       CROSS JOIN cells c INDEXED BY cells_by_time ON c.t = k.first_t AND c.track_id = k.track_id WHERE k.parent_track_id >= 0
       GROUP BY c.parent_id HAVING (least, c.parent_id) > (?, ?) ORDER BY 1, 2 LIMIT ?`,
      pager.major,
      pager.minor,
      pager.limit,
    );
    const { items, next } = pager.cut(rows, (row) => row);
    const divisionOf = ([confidence, id]: number[]) => ({
      mother: lineage.cell(id) as TimedCell,
      daughters: lineage.childrenOf(id),
      confidence,
    });
    return { items: items.map(divisionOf), next };
  },

  napari({ lineage }, parameters, pager) {
    const { items, next } = cellsDuring(lineage, parameters, pager);
    const { from = 0 } = parameters;
    // napari refuses a parent that has no row.
    const inView = (track: number): boolean =>
      track >= 0 && (from === 0 || (lineage.track(track) as Track).last_t >= from);
    const parentOf = new Map(items.map((cell) => [cell.track_id, cell.parent_track_id]));
    return {
      items: items.map(({ track_id, t, z, y, x }) =>
        z === undefined ? [track_id, t, y, x] : [track_id, t, z, y, x],
      ),
      next,
      graph: Object.fromEntries(
        [...parentOf].flatMap(([track, parent]) => (inView(parent) ? [[track, [parent]]] : [])),
      ),
    };
  },

  features({ database: { location, features, sqlite }, lineage }) {
    const [[first]] = sqlite.rows<[number]>("SELECT coalesce(min(t), 0) FROM commits");
    const time = lineage.acquisitionAt(first)?.time === undefined ? "frame" : "s";
    const enabled = features.enabled();
    const all = featuresOf(location.header, location.layout, time).map((feature) => ({
      ...feature,
      enabled: enabled.includes(feature.name),
    }));
    return { features: all, pending: features.pending() };
  },

  edits({ database: { sqlite, log } }, { after }, pager) {
    const sql = "SELECT offset FROM events WHERE type = 'edit' AND offset < ? ORDER BY offset DESC LIMIT ?";
    const edits = sqlite.rows<[number]>(sql, after ? pager.major : NO_LIMIT, pager.limit).map(([offset]) => {
      const { author, time, edit } = decodeEvent<Body<"edit">>(log.at(offset));
      return { offset, author, time, edit };
    });
    const depthOf = (stack: string): number =>
      sqlite.rows<[number]>("SELECT count(*) FROM edits WHERE stack = ?", stack)[0][0];
    return {
      ...pager.cut(edits, ({ offset }) => [offset, 0]),
      undoable: depthOf("undo"),
      redoable: depthOf("redo"),
    };
  },

  alerts: (source, { after }, pager) => eventsOfType(source, "alert", after, pager),
  settingChanges: (source, { after }, pager) => eventsOfType(source, "settings", after, pager),

  commands({ database: { sqlite, log }, address }, { after }, pager) {
    const sql = "SELECT offset, status, detail FROM commands WHERE id < ? ORDER BY id DESC LIMIT ?";
    const commands = sqlite
      .rows<[number, ReceiptStatus | null, string | null]>(sql, after ? pager.major : NO_LIMIT, pager.limit)
      .map(([offset, status, detail]) => ({
        command: { ...address, offset, ...decodeEvent<object>(log.at(offset)) } as Command,
        status,
        detail,
      }));
    return pager.cut(commands, ({ command }) => [command.id, 0]);
  },
};
