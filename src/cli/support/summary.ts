import type { Verdict, Warning } from "../../../protocol/events.js";
import type { Declaration } from "../../../protocol/requests.js";
import { percent } from "../../lineage/verdict.js";
import { say } from "./terminal.js";

/** Says what a run has found, and plainly whether that looks wrong. */
export function saySummary(
  verdict: Verdict,
  { scale, unit }: Pick<Declaration, "scale" | "unit">,
  warned = false,
): void {
  const { cells_per_frame, tracks, divisions, cell_radius, continuing, reasons, notes = [] } = verdict;
  for (const { message } of notes) say(`note: ${message}`);
  const counted = (count: number, thing: string): string => `${count} ${thing}${count === 1 ? "" : "s"}`;
  const lengthUnit = unit ?? (scale ? "in the unit of the scale" : "pixels");
  const sentences = [
    `Found ${counted(cells_per_frame, "cell")} per frame, ${counted(tracks, "track")} and ${counted(divisions, "division")}.`,
    cell_radius !== null &&
      `The typical size of a cell is ${Number((2 * cell_radius).toPrecision(2))} ${lengthUnit} across.`,
    continuing !== null && `${percent(continuing)} of the cells continue a track.`,
  ];
  say(sentences.filter(Boolean).join(" "));
  if (reasons.length === 0 && !warned) say("Nothing in these figures suggests a fault.");
  for (const { message } of reasons)
    say(`warning: The result is doubtful: ${message[0].toLowerCase()}${message.slice(1)}`);
}

/** A warning is worth reading if it stood for this share of the frames. Chosen by hand. */
const MIN_WARNED_SHARE = 0.2;

/** Collects a run's warnings. A few frames may look wrong in a run that is right, so they are told only at its end. */
export class RunWarnings {
  readonly #seen = new Map<string, { message: string; frames: number }>();

  add(warnings: Warning[]): void {
    for (const { code, message } of warnings)
      this.#seen.set(code, { message, frames: (this.#seen.get(code)?.frames ?? 0) + 1 });
  }

  /** The warnings that are worth telling, each with the number of frames that it stood for. */
  lasting({ reasons, frames: total }: Verdict): (Warning & { frames: number })[] {
    // Wrong objects cause the other warnings too, and advice on those would mislead.
    if (reasons.some(({ code }) => code !== "fragmenting")) return [];
    return [...this.#seen].flatMap(([code, { message, frames }]) => {
      // Empty frames before the cells are no fault, and the verdict's own reason is told with it.
      if (code === "no_cells" || reasons.some((reason) => reason.code === code)) return [];
      const isWorthTelling = code === "focus" || frames >= MIN_WARNED_SHARE * total;
      return isWorthTelling ? [{ code, message, frames }] : [];
    });
  }
}
