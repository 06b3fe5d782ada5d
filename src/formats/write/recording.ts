import { setImmediate } from "node:timers/promises";
import type { NdArray } from "../../../protocol/arrays.js";
import type { Body, Verdict } from "../../../protocol/events.js";
import type { Acquisition } from "../../core/acquisition.js";
import type { Header } from "../../core/header.js";
import type { Layout } from "../../core/layout.js";

type Commit = Pick<Body<"commit">, "t" | "time" | "stage" | "cells" | "masks">;

/** A stream's committed result. Writers read it one frame at a time, and may read it several times. */
export interface Recording {
  header: Header;
  layout: Layout;
  /** The keys of each cell's `features`. */
  features: string[];
  /** The attributes that users have set, and whether each holds text. */
  attributes: { name: string; text: boolean }[];
  /** It changes when something that was committed has changed. */
  revision: number;
  /** With `from`, only the frames from that `t` on. */
  commits(withMasks: boolean, from?: number): Iterable<Commit>;
  /** A frame's channels, where it has an image that is still stored. */
  imageAt(t: number): Promise<NdArray[] | undefined>;
  history(): History;
}

/** How a result came about, and how far it can be trusted. */
export interface History {
  verdict?: Verdict;
  /** Oldest first. */
  alerts: Pick<Body<"alert">, "code" | "message" | "t" | "active">[];
  changes: Pick<Body<"settings">, "t" | "changes">[];
  edits: number;
  skipped: number;
}

/** The interval is rounded to this many digits, so that floating-point error does not show in the files. */
const INTERVAL_DIGITS = 6;

/** What a writer needs to know about the whole recording before it starts. */
export interface Survey {
  times: number[];
  /** The mean seconds per unit of `t`, where the frames have clock times. */
  interval?: number;
  cells: number;
  highestTrack: number;
}

/** The mean seconds per unit of `t` between two frames, where both have clock times. */
export function intervalBetween(first: Acquisition, last: Acquisition): number | undefined {
  const interval = ((last.time ?? Number.NaN) - (first.time ?? Number.NaN)) / (last.t - first.t);
  return interval > 0 ? Number(interval.toPrecision(INTERVAL_DIGITS)) : undefined;
}

/** The commits without masks. Timers and Ctrl-C get their turn between two frames, though nothing is written yet. */
export async function* scan({ commits }: Recording): AsyncGenerator<Commit> {
  for (const commit of commits(false)) {
    yield commit;
    await setImmediate();
  }
}

export async function surveyOf(recording: Recording): Promise<Survey> {
  const survey: Survey = { times: [], cells: 0, highestTrack: 0 };
  let first: Acquisition | undefined;
  for await (const { t, time, cells } of scan(recording)) {
    first ??= { t, time };
    survey.times.push(t);
    survey.interval = intervalBetween(first, { t, time });
    survey.cells += cells.length;
    for (const { track_id } of cells) survey.highestTrack = Math.max(survey.highestTrack, track_id);
  }
  return survey;
}

/** One stream of an experiment. It is opened for each pass, so that a plate does not hold hundreds of files open. */
export interface Source {
  name: string;
  /** Its name among the positions of one input or stream, where that is not `name`. */
  position?: string;
  /** For a stream on a server: what tells it from another of its name, its last event, and whether it has ended. */
  live?: { epoch: string; offset: number; ended: boolean };
  /** The stream whose frames this one tracks again. */
  copyOf?: string;
  read<T>(work: (recording: Recording) => Promise<T>): Promise<T>;
}
