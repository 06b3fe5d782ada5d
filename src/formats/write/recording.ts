import type { Body } from "../../../protocol/events.js";
import type { Header } from "../../core/header.js";
import type { Layout } from "../../core/layout.js";

/** A stream's committed result, as the writers read it: a frame at a time, as often as they need. */
export interface Recording {
  header: Header;
  layout: Layout;
  /** The keys of each cell's `features`. */
  features: string[];
  /** The attributes that users have set, and whether each holds text. */
  attributes: { name: string; text: boolean }[];
  commits(withMasks: boolean): Iterable<Pick<Body<"commit">, "t" | "time" | "cells" | "masks">>;
}

export interface Survey {
  times: number[];
  /** The mean seconds per unit of `t`, where the frames have clock times. */
  interval?: number;
  cells: number;
  highestTrack: number;
}

export function surveyOf({ commits }: Recording): Survey {
  const survey: Survey = { times: [], cells: 0, highestTrack: 0 };
  let start: number | undefined;
  for (const { t, time, cells } of commits(false)) {
    if (survey.times.push(t) === 1) start = time;
    const interval = ((time ?? Number.NaN) - (start ?? Number.NaN)) / (t - survey.times[0]);
    survey.interval = interval > 0 ? Number(interval.toPrecision(6)) : undefined;
    survey.cells += cells.length;
    for (const { track_id } of cells) survey.highestTrack = Math.max(survey.highestTrack, track_id);
  }
  return survey;
}
