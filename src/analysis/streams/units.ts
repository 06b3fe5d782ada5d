import type { Units } from "../../../protocol/analysis.js";
import { gridOf, pixelSize } from "../../core/grid.js";
import type { Header } from "../../core/header.js";
import type { Layout } from "../../core/layout.js";
import { MICROMETRE, micrometresIn, plainUnit } from "../../core/lengths.js";

/** What the analysis needs to know of a stream before it reads the frames. */
export interface StreamFacts {
  name: string;
  header: Header;
  layout: Layout;
  /** The keys of each cell's `features`. */
  features: string[];
  /** Whether its frames have clock times. */
  timed: boolean;
}

/** A note names this many streams or wells at most. */
const MAX_NAMED = 5;

export function listNames(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMED).map((name) => `“${name}”`);
  const last = names.length > MAX_NAMED ? `${names.length - MAX_NAMED} more` : shown.pop();
  return shown.length ? `${shown.join(", ")} and ${last}` : (last ?? "");
}

export function lengthUnitOf({ scale, unit }: Header): string {
  return scale ? plainUnit(unit ?? "unit") : "px";
}

/** The best units that all the streams can be measured in, and a note for each that is less than physical. */
export function commonUnits(streams: readonly StreamFacts[]): { units: Units; notes: string[] } {
  const notes: string[] = [];
  const subject = (lacking: readonly StreamFacts[]): string =>
    lacking.length === streams.length ? "" : ` for ${listNames(lacking.map(({ name }) => name))}`;
  const untimed = streams.filter(({ timed }) => !timed);
  if (untimed.length)
    notes.push(
      `The time between frames is not known${subject(untimed)}, so times are in frames. Give --interval, or a time with each frame, to get hours.`,
    );
  const lengths = new Set(streams.map(({ header }) => lengthUnitOf(header)));
  const unscaled = streams.filter(({ header }) => !micrometresIn(lengthUnitOf(header)));
  let [length = "px"] = lengths;
  if (lengths.size > 1) length = unscaled.length ? "px" : MICROMETRE;
  if (length === "px" && streams.length)
    notes.push(
      `The pixel size is not known${subject(unscaled)}, so lengths are in pixels. Give --scale and --unit to get micrometres.`,
    );
  return { units: { length, time: untimed.length ? "frame" : "h" }, notes };
}

/** How many of the common unit one of a stream's own units of length is. */
export function lengthFactor(header: Header, { length }: Units): number {
  const own = lengthUnitOf(header);
  if (own === length) return 1;
  return length === "px" ? 1 / pixelSize(gridOf(header)) : (micrometresIn(own) as number);
}
