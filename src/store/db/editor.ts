import type { NumberArray } from "../../../protocol/arrays.js";
import type { TimedCell, Track } from "../../../protocol/cells.js";
import { decode, encode } from "../../../protocol/codec.js";
import { openFramesOf } from "../../../protocol/earlier.js";
import type { Edit, EditRequest } from "../../../protocol/edits.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Body } from "../../../protocol/events.js";
import { hasMasks, measuredNames } from "../../core/layout.js";
import { Draft, refuse } from "../../edit/draft.js";
import type { Inverse } from "../../edit/history.js";
import { type PinEdit, repin } from "../../edit/pins.js";
import {
  applyChange,
  type Change,
  type EditContext,
  NO_PATCH,
  type Patch,
  type Revision,
  revise,
} from "../../edit/revise.js";
import type { Checkpoint } from "../../lineage/checkpoint.js";
import { reanchor } from "../../lineage/reanchor.js";
import { scalesOf, UNKNOWN_MOTION } from "../../link/motion.js";
import { decodeEvent, encodeAlone, encodeEvent } from "../../pipeline/steps.js";
import type { StoredLineage } from "./lineage.js";
import type { StoredEvent } from "./log.js";
import type { StreamTables } from "./tables.js";

export const EDITS_SCHEMA = `
  CREATE TABLE IF NOT EXISTS edits (
    offset INTEGER PRIMARY KEY, author TEXT NOT NULL, touched TEXT NOT NULL, stack TEXT, inverse BLOB);
  CREATE INDEX IF NOT EXISTS edits_by_stack ON edits (stack) WHERE stack IS NOT NULL;`;

/** What the server knows of the window beyond what is stored. */
export interface LiveWindow {
  provisional?: Body<"provisional">;
  radius?: number;
}

/** Makes one edit: its event, and all that must change with it. Use it inside a transaction. */
export class Editor {
  readonly #database: StreamTables;
  readonly #request: EditRequest;
  readonly #checkpoint: Checkpoint;
  #repainted: { cell: TimedCell; mask: Uint8Array }[] = [];
  readonly #intensities: EditContext["intensities"] = new Map();

  constructor(database: StreamTables, request: EditRequest) {
    this.#database = database;
    this.#request = request;
    this.#checkpoint = database.log.checkpoint() ?? refuse("the stream has no cells yet");
    if (request.base > database.log.head())
      throw new CellwireError(
        "stale_edit",
        `the stream has no offset ${request.base}; the edit may be for an earlier stream of that name`,
      );
    database.index.catchUp();
  }

  /** Makes the edit without storing it, and returns the frames in which it gives cells new pixels. */
  rehearse(): number[] {
    const { edit } = this.#request;
    if (isPinEdit(edit)) return [];
    const lineage = this.#database.lineage();
    const draft = new Draft(lineage, this.#checkpoint.counters);
    try {
      applyChange(draft, this.#reverted()?.inverse ?? (edit as Change), this.#contextOf(lineage));
    } catch {
      // `apply` refuses it with the right cause.
      return [];
    }
    this.#repainted = [...draft.masks].map(([id, mask]) => ({ cell: draft.cell(id), mask }));
    return [...new Set(this.#repainted.map(({ cell }) => cell.t))];
  }

  /** Measures the intensities of the cells that the edit repaints in one frame. */
  measure(t: number, channels: NumberArray[]): void {
    const { measurer } = this.#database.lineage();
    for (const one of this.#repainted)
      if (one.cell.t === t) this.#intensities.set(one.cell.id, measurer.intensity(one, channels));
  }

  apply(window: LiveWindow): StoredEvent[] {
    const { edit } = this.#request;
    const { sqlite } = this.#database;
    if (isPinEdit(edit)) return this.#pin(edit, window);

    const before = this.#database.lineage();
    const draft = new Draft(before, this.#checkpoint.counters);
    const reverted = this.#reverted();
    const context = this.#contextOf(before);
    let revision: Revision;
    try {
      revision = revise(draft, reverted?.inverse ?? (edit as Change), context);
    } catch (error) {
      // If someone else has removed or relinked a named cell, say that the edit is stale rather than wrong.
      this.#checkFresh(cellsNamedIn(edit).map((id) => `cell ${id}`));
      throw error;
    }
    this.#checkFresh(reverted ? undefined : revision.touched);
    const trackAt = renamingOf(before, revision.patch);

    if (reverted)
      sqlite.run("UPDATE edits SET stack = NULL, inverse = NULL WHERE offset = ?", reverted.offset);
    else sqlite.run("UPDATE edits SET stack = NULL, inverse = NULL WHERE stack = 'redo'");
    const corrected_t = this.#correctedFrame(before, reverted?.offset);
    const event = this.#record(
      { ...revision.patch, corrected_t },
      reverted?.offset,
      revision.touched,
      revision.inverse,
    );
    const after = this.#database.lineage();
    const looseEnds = this.#reanchor(after, draft, revision);
    const anchorTimes = this.#checkpoint.anchors.map(({ acquisition }) => acquisition.t);
    const withDescendants = (tracks: number[]): number[] => after.withDescendants(tracks);
    return [event, ...this.#database.rules.rename({ trackAt, withDescendants, looseEnds, anchorTimes })];
  }

  #contextOf({ measurer }: StoredLineage): EditContext {
    const { location } = this.#database;
    return {
      measurer,
      grid: measurer.grid,
      dimensions: location.header.dimensions,
      masks: hasMasks(location),
      intensities: this.#intensities,
    };
  }

  /** The edit that an undo or a redo takes back. */
  #reverted(): { offset: number; inverse: Inverse } | undefined {
    const stack = this.#request.edit.action;
    if (stack !== "undo" && stack !== "redo") return undefined;
    const sql = "SELECT offset, inverse FROM edits WHERE stack = ? ORDER BY offset DESC LIMIT 1";
    const [row] = this.#database.sqlite.rows<[number, ArrayBuffer]>(sql, stack);
    if (!row) refuse(`there is nothing to ${stack}`);
    return { offset: row[0], inverse: decode(new Uint8Array(row[1])) as unknown as Inverse };
  }

  /** Throws where an edit that the author has not seen touches the same things; without `touched`, for any such edit. */
  #checkFresh(touched?: string[]): void {
    const own = new Set(touched);
    const sql = "SELECT offset, author, touched FROM edits WHERE offset > ?";
    for (const [offset, author, theirs] of this.#database.sqlite.rows<[number, string, string]>(
      sql,
      this.#request.base,
    )) {
      const shared = (JSON.parse(theirs) as string[]).find((name) => !touched || own.has(name));
      if (shared)
        throw new CellwireError(
          "stale_edit",
          `${author} has since changed ${shared}, at offset ${offset}; check the current state, and make the edit again`,
        );
    }
  }

  /** The frame in which the user has corrected outlines. An undo or a redo has that of the edit that it takes back. */
  #correctedFrame(lineage: StoredLineage, reverts?: number): number | undefined {
    const { edit } = this.#request;
    if (reverts) return decodeEvent<Body<"edit">>(this.#database.log.at(reverts)).corrected_t;
    if ("t" in edit) return edit.t;
    const changesOutlines = ["delete_cell", "split", "merge"].includes(edit.action);
    return changesOutlines ? lineage.cell(cellsNamedIn(edit)[0])?.t : undefined;
  }

  #record(
    patch: Patch & { corrected_t?: number },
    reverts?: number,
    touched: string[] = [],
    inverse?: Inverse,
  ): StoredEvent {
    const { log, index, sqlite } = this.#database;
    const { author = "someone", edit } = this.#request;
    const { mask: _, ...withoutMask } = edit as Edit & { mask?: unknown };
    const [event] = log.append([
      encodeEvent({ type: "edit", author, time: Date.now() / 1000, edit: withoutMask, reverts, ...patch }),
    ]);
    const stackOfInverse = edit.action === "undo" ? "redo" : "undo";
    const stack = inverse ? stackOfInverse : null;
    sqlite.run(
      "INSERT INTO edits VALUES (?, ?, ?, ?, ?)",
      event.offset,
      author,
      JSON.stringify(touched),
      stack,
      inverse ? encode(inverse) : null,
    );
    index.catchUp();
    return event;
  }

  /** Saves the checkpoint that the edit leads to, and returns its anchors. */
  #reanchor(lineage: StoredLineage, draft: Draft, { rejoined }: Revision): TimedCell[] {
    const { log, location } = this.#database;
    const checkpoint = this.#checkpoint;
    const ends = checkpoint.anchors.map(({ acquisition }) => lineage.looseEndsAt(acquisition.t));
    const anchors = checkpoint.anchors.map((saved, index) => {
      const described = ends[index].map((cell) => ({
        cell,
        mask: lineage.maskOf(cell),
        born: lineage.birthOf(cell.track_id),
        reshaped: draft.masks.has(cell.id),
        rejoined: rejoined.includes(cell.id),
      }));
      return reanchor(
        saved,
        described,
        lineage.measurer.grid,
        measuredNames(location.header, location.layout),
      );
    });
    log.saveCheckpoint(
      encodeAlone({ ...checkpoint, anchors, counters: { ...checkpoint.counters, ...draft.counters } }),
    );
    return ends.flat();
  }

  #pin(edit: PinEdit, { provisional, radius }: LiveWindow): StoredEvent[] {
    const { log, location } = this.#database;
    const { settings } = location.header;
    const lineage = this.#database.lineage();
    const { anchors, pins } = this.#checkpoint;
    const committed = anchors.map(({ acquisition: { t } }) => ({
      t,
      committed: true,
      cells: lineage.looseEndsAt(t),
    }));
    const shown = provisional ? openFramesOf(provisional) : [];
    const open = shown
      .filter(({ t }) => t > (committed.at(-1)?.t ?? -1))
      .map(({ t, cells }) => ({ t, committed: false, cells }));
    const { grid } = lineage.measurer;
    const view = {
      frames: [...committed, ...open],
      span: settings.objective === "ultrack" ? 1 : 1 + settings.max_gap,
      reach: radius ?? scalesOf(UNKNOWN_MOTION, settings, grid).radius,
      grid,
      divisions: settings.divisions,
    };
    log.saveCheckpoint(encodeAlone({ ...this.#checkpoint, pins: repin(pins, edit, view) }));
    return [this.#record(NO_PATCH)];
  }
}

/** The frames whose outlines have been corrected, by edits that have not been undone. */
export function correctedFrames({ sqlite, log }: StreamTables): number[] {
  const frames = sqlite
    .rows<[number]>("SELECT offset FROM edits WHERE stack = 'undo'")
    .flatMap(([offset]) => decodeEvent<Body<"edit">>(log.at(offset)).corrected_t ?? []);
  return [...new Set(frames)].sort((a, b) => a - b);
}

function isPinEdit(edit: Edit): edit is PinEdit {
  return edit.action === "pin_link" || edit.action === "forbid_link" || edit.action === "release_link";
}

function cellsNamedIn(edit: Edit): number[] {
  const {
    cell,
    cells = [],
    source,
    target,
  } = edit as Partial<{ cell: number; cells: number[]; source: number; target: number }>;
  return [cell, source, target, ...cells].filter((id) => id !== undefined);
}

/** Call before the patch is stored. The result tells which track an old track's cell at `t` is in afterwards. */
function renamingOf(before: StoredLineage, { cells, removed }: Patch): (track: number, t: number) => number {
  const newTrackOf = new Map(cells.map((cell) => [cell.id, cell.track_id]));
  const renamed = new Set<number>();
  for (const { id, track_id } of cells) {
    const oldTrack = before.cell(id)?.track_id;
    if (oldTrack !== undefined && oldTrack !== track_id) renamed.add(oldTrack);
  }
  const cellsOf = new Map(
    [...renamed].map((id) => [
      id,
      before.cellsOfTrack(before.track(id) as Track).filter((cell) => !removed.includes(cell.id)),
    ]),
  );
  return (track, t) => {
    const old = cellsOf.get(track);
    return old ? (newTrackOf.get((old.findLast((cell) => cell.t <= t) ?? old[0]).id) ?? track) : track;
  };
}
