import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "csv-parse/sync";
import { listOf } from "../../protocol/frames.js";
import { openInputs } from "../../src/formats/read/input.js";
import type { SampleFrame } from "../../src/simulate/sample/sample.js";

export interface RealMovie {
  frames: SampleFrame[];
  parents: Map<number, number>;
  shape?: number[];
}

function readTable(path: string): Record<string, number>[] {
  return parse(readFileSync(path), { columns: true, cast: true });
}

/** Reads a movie that `training/data/prepare.py` has laid out. */
export async function readRealMovie(folder: string): Promise<RealMovie> {
  const parents = new Map(readTable(join(folder, "tracks.csv")).map(({ track, parent }) => [track, parent]));
  const byTime = new Map<number, SampleFrame>();
  for (const { t, label, track, z, y, x } of readTable(join(folder, "cells.csv"))) {
    const frame = byTime.get(t) ?? { t, cells: [] };
    byTime.set(t, frame);
    const parent = parents.get(track) || -1;
    frame.cells.push({
      label,
      track_id: track,
      parent_track_id: parent,
      ...(z !== undefined && { z }),
      y,
      x,
    });
  }
  const frames = [...byTime.values()];
  if (!existsSync(join(folder, "labels"))) return { frames, parents };
  const [input] = await openInputs({ labels: [join(folder, "labels")] });
  for (const frame of frames) [frame.labels] = listOf((await input.read(frame.t)).labels);
  return { frames, parents, shape: frames[0].labels?.shape };
}
