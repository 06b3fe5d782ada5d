import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type LineageCell, NO_PARENT } from "./score-links.js";

/** The parent of a track whose origin the source does not record; see training/data/prepare.py. */
const UNKNOWN_PARENT_TRACK = -1;

export interface TrackedCell extends LineageCell {
  confidence: number;
}

export function hasMasks(movie: string): boolean {
  return existsSync(join(movie, "labels"));
}

/** Reads the reference lineage from a movie's folder, as training/data/prepare.py lays it out. */
export function readReference(movie: string): LineageCell[] {
  const parentTracks = new Map(readNumbers(join(movie, "tracks.csv")).map((row) => [row.track, row.parent]));
  const lastCellOfTrack = new Map<number, number>();
  const cells: LineageCell[] = [];
  for (const { t, label, track } of readNumbers(join(movie, "cells.csv"))) {
    const id = cells.length;
    const parentTrack = parentTracks.get(track) as number;
    const parentId = lastCellOfTrack.get(track) ?? lastCellOfTrack.get(parentTrack) ?? NO_PARENT;
    const parentUnknown = parentId === NO_PARENT && parentTrack === UNKNOWN_PARENT_TRACK;
    cells.push({ id, t, label, parentId, parentUnknown });
    lastCellOfTrack.set(track, id);
  }
  return cells;
}

/** Reads the tracks.csv that cellwire wrote for the movie in the folder `movie`. */
export function readTracked(path: string, movie: string): TrackedCell[] {
  // cellwire counts a frame's points from 0, and the reference counts them from 1.
  const labelOffset = hasMasks(movie) ? 0 : 1;
  return readNumbers(path).map((row) => ({
    id: row.id,
    t: row.t,
    label: row.source_label + labelOffset,
    parentId: row.parent_id,
    confidence: row.confidence,
  }));
}

/** Reads a CSV file of numbers. An empty field is NaN. */
function readNumbers(path: string): Record<string, number>[] {
  const [header, ...lines] = readFileSync(path, "utf8").trim().split(/\r?\n/);
  const names = header.split(",");
  return lines.map((line) =>
    Object.fromEntries(line.split(",").map((field, column) => [names[column], Number.parseFloat(field)])),
  );
}
