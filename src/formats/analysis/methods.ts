import type { Analysis } from "../../../protocol/analysis.js";
import { SPEED_STEPS } from "../../analysis/streams/observer.js";
import { sum } from "../../analysis/streams/statistics.js";
import { listNames, type StreamFacts } from "../../analysis/streams/units.js";
import { hasMasks, needsSegmenting } from "../../core/layout.js";
import { VERSION } from "../../core/version.js";
import type { Experiment } from "./experiment.js";

/** These say how a server runs, and have no effect on the tracks. */
const OPERATING = ["rules", "features", "max_backlog", "keep_frames_hours"];

function settingsText(settings: object): string {
  return Object.entries(settings)
    .filter(([name]) => !OPERATING.includes(name))
    .map(([name, value]) => `${name} = ${JSON.stringify(value)}`)
    .join(", ");
}

function cellSourceOf(facts: StreamFacts): string {
  const { header, layout } = facts;
  if (!needsSegmenting(header, layout))
    return hasMasks(facts) ? "the given label images" : "the given points";
  if (header.model)
    return header.model.taught ? "a network that was taught on these cells" : "the given model";
  return layout.maps.length
    ? "the given foreground and contour maps"
    : "the images, by the built-in segmenters";
}

/** The sentences of a methods paragraph, which say only what was done for this report. */
export function methodsOf({ streams }: Experiment, { states, wells, cells }: Analysis): string[] {
  const facts = streams.map(({ tally }) => tally.facts);
  const namesBySettings = new Map<string, string[]>();
  for (const { name, header } of facts) {
    const text = settingsText(header.settings);
    namesBySettings.set(text, [...(namesBySettings.get(text) ?? []), name]);
  }
  const edits = sum(streams.map(({ history }) => history.edits));
  const count = (value: number): string => value.toLocaleString("en-US");
  const sentences = [
    `Cells were taken from ${[...new Set(facts.map(cellSourceOf))].join(" or ")}, and tracked and analysed with cellwire ${VERSION}.`,
    edits > 0 && `The results include ${count(edits)} ${edits === 1 ? "edit" : "edits"} by users.`,
    "The doubling time is from a least-squares line through the logarithm of the cell count, over the whole movie.",
    "The cycle length is the Kaplan-Meier median over the tracks that began with a division; a track that was not seen to divide is censored at its last frame.",
    "Speed is the summed length of the steps between centroids over their summed time, with reported stage moves taken out.",
    wells.length > 1 &&
      "The well is the replicate: a condition's value is the mean and the standard deviation of its wells.",
    states &&
      `Cell states were found by kernel archetypal analysis as in SEACells (Persad et al., Nature Biotechnology 2023), on the standardised features ${states.measured.map(({ name }) => name).join(", ")}, with speed averaged over ${SPEED_STEPS} steps.`,
    states &&
      `${states.items.length} states were fitted on ${count(states.fitted)} of the ${count(cells)} cells in all frames, with ${states.neighbours} neighbours${states.counted < cells ? `, and their figures count a random sample of ${count(states.counted)} cells` : ""}.`,
    ...[...namesBySettings].map(
      ([text, names]) =>
        `The settings${namesBySettings.size > 1 ? ` of ${listNames(names)}` : ""} were ${text}.`,
    ),
    ...streams.flatMap(({ source, history }) =>
      history.changes.map(
        ({ t, changes }) =>
          `From frame ${t} of “${source.name}”, this was changed: ${settingsText(changes) || "the model"}.`,
      ),
    ),
  ];
  return sentences.filter((sentence) => typeof sentence === "string");
}
