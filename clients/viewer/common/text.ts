import type { Verdict } from "../../../protocol/events.js";
import { shortNumber } from "../../figures/figure.js";
import type { Status, StreamInfo } from "../state/connection.js";

/** As a Unix time, this is in 2001. As a duration, it is over 31 years, which no experiment lasts. */
const MIN_UNIX_SECONDS = 1e9;
// Above these values of persistence, cells are said to keep their course, or to keep it partly. They affect
// only the wording.
const HIGH_PERSISTENCE = 0.5;
const SOME_PERSISTENCE = 0.2;

export function counted(count: number, noun: string): string {
  return `${shortNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function lengthUnit({ scale, unit }: StreamInfo): string {
  return scale ? (unit ?? "units") : "px";
}

/** Formats a Unix time as a date, and any other time as the hours, minutes and seconds since the start. */
export function clockText(seconds: number): string {
  if (seconds > MIN_UNIX_SECONDS) return new Date(1000 * seconds).toLocaleString();
  const parts = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map((part) =>
    String(Math.floor(Math.abs(part))).padStart(2, "0"),
  );
  return parts.join(":");
}

/** A feature's value in the unit that a biologist would choose: speeds per minute, and ages in hours. */
export function inUsualUnit(unit: string): { unit: string; factor: number } {
  if (unit.endsWith("/s")) return { unit: `${unit.slice(0, -1)}min`, factor: 60 };
  return unit === "s" ? { unit: "h", factor: 1 / 3600 } : { unit, factor: 1 };
}

/** The unit of a cell's area or volume, and how many of it a pixel has. */
export function sizeUnit(stream: StreamInfo): { unit: string; factor: number } {
  const { scale, dimensions } = stream;
  if (!scale) return { unit: "px", factor: 1 };
  return { unit: lengthUnit(stream) + (dimensions === 3 ? "³" : "²"), factor: scale.reduce((a, b) => a * b) };
}

function describePersistence(persistence: number): string {
  if (persistence > HIGH_PERSISTENCE) return "keep their course";
  return persistence > SOME_PERSISTENCE ? "partly keep their course" : "wander";
}

export function findingsOf({ calibration, verdict }: Status, stream: StreamInfo): string[] {
  const summary = verdict ? summaryOf(verdict) : [];
  if (!calibration) return summary;
  const { cell_radius, step, max_distance, persistence, drift, polarity, noise, segmenter } = calibration;
  const length = (value: number): string => `${shortNumber(value)} ${lengthUnit(stream)}`;
  const background = polarity === "bright" ? "dark" : "bright";
  const contrast = polarity ? `, ${polarity} on a ${background} ground` : "";
  const course = describePersistence(persistence);
  const shift = Math.hypot(...drift);
  return [
    ...summary,
    !!segmenter && `The ${segmenter === "network" ? "network" : "threshold segmenter"} finds the cells.`,
    cell_radius !== null && `Cells are about ${length(2 * cell_radius)} across${contrast}.`,
    step !== null && `They ${course}, and are usually found ${length(step)} from where they are expected.`,
    max_distance !== null && `A cell is looked for up to ${length(max_distance)} away.`,
    shift > (cell_radius ?? 0) && `The sample has shifted by ${length(shift)} since the start.`,
    noise !== null && `The smoothed background varies by ${shortNumber(noise)}.`,
  ].filter((sentence) => sentence !== false);
}

function summaryOf({ doubtful, cells_per_frame, tracks, divisions, continuing }: Verdict): string[] {
  return [
    doubtful && "The result is doubtful.",
    `There are ${cells_per_frame} cells per frame, ${counted(tracks, "track")} and ${counted(divisions, "division")}.`,
    continuing !== null && `${Math.round(100 * continuing)}% of the cells continue a track.`,
  ].filter((sentence) => sentence !== false);
}
