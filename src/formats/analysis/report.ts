import { closeSync, openSync, readSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { parseHTML } from "linkedom";
import { curveSections } from "../../../clients/figures/curves.js";
import { drawFigure, type Figure } from "../../../clients/figures/figure.js";
import { FIGURE_FORMATS, saveFigure } from "../../../clients/figures/save.js";
import { stateFigures } from "../../../clients/figures/states.js";
import {
  conditionTable,
  SPREAD_NOTE,
  STATES_NOTE,
  stateTable,
  type TextTable,
  wellTable,
} from "../../../clients/figures/tables.js";
import { pagesOfLineages, treeFigure } from "../../../clients/figures/trees.js";
import { unitOf } from "../../../protocol/analysis.js";
import { csvLine } from "../../../protocol/csv.js";
import { listNames } from "../../analysis/streams/units.js";
import { VERSION } from "../../core/version.js";
import type { Experiment, ReadStream } from "./experiment.js";
import { addPictures } from "./gallery.js";
import { Html, html } from "./html.js";
import { methodsOf } from "./methods.js";

const START =
  '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta name="generator" content="cellwire';
/** The trees of a large plate would fill hundreds of pages, so only so many conditions show their first well's. */
const MAX_TREE_FIGURES = 8;
/** Of a stream's alerts, only the last ones are listed. */
const MAX_ALERTS = 20;

const STYLE = `
body { max-width: 1400px; margin: 32px auto; padding: 0 24px; font: 15px/1.5 Arial, Helvetica, sans-serif; color: #1a1a1a; background: white; }
h1 { margin-bottom: 0; font-size: 26px; overflow-wrap: anywhere; }
h2 { margin-top: 36px; padding-bottom: 4px; font-size: 19px; border-bottom: 1px solid #ccc; break-after: avoid; }
p, li { max-width: 860px; overflow-wrap: anywhere; }
table { margin: 12px 0; font-size: 14px; font-variant-numeric: tabular-nums; border-collapse: collapse; }
th, td { padding: 4px 12px; text-align: right; vertical-align: bottom; border-bottom: 1px solid #ddd; }
.text { min-width: 6em; text-align: left; overflow-wrap: anywhere; }
h2 + p { break-after: avoid; }
tr, figure, .warning { break-inside: avoid; }
.quiet, figcaption { font-size: 13px; color: #555; }
.warning { max-width: 860px; padding: 8px 16px; border: 2px solid #d55e00; }
figure { display: inline-block; width: 48%; min-width: min(480px, 100%); margin: 12px 12px 12px 0; vertical-align: top; }
svg { max-width: 100%; height: auto; }
figcaption { padding: 0 10px; }
button { padding: 0 4px; font: inherit; color: #0072b2; background: none; border: none; cursor: pointer; }
@media print { body { margin: 0; padding: 0; font-size: 12px; } table { font-size: 11px; } th, td { padding: 3px 6px; }
  figure { min-width: 0; margin: 8px 0; } figcaption { font-size: 9px; } button { display: none; } }
@page { margin: 14mm; }`;

const SCRIPT = `
const save = ${saveFigure};
addEventListener("click", ({ target }) => {
  const figure = target.closest("figure");
  if (target.dataset.format) save(figure.dataset.name, target.dataset.format, figure.querySelector("svg"), figure.dataset.csv);
});`;

/** Whether a file is a report that cellwire has written. */
export function isReport(path: string): boolean {
  const start = Buffer.alloc(START.length);
  try {
    const file = openSync(path, "r");
    readSync(file, start);
    closeSync(file);
  } catch {
    return false;
  }
  return start.toString() === START;
}

export async function writeReport([path]: string[], experiment: Experiment): Promise<void> {
  const analysis = experiment.analysis();
  const { wells, conditions, notes, states } = analysis;
  if (states) await addPictures(states, experiment);
  const { document } = parseHTML("<!doctype html><html></html>");
  const drawn = (figure: Figure): Html => html`
<figure data-name="${figure.id}" data-csv="${figure.table.map(csvLine).join("")}">
${new Html(drawFigure(figure, document).outerHTML)}
<figcaption>${figure.caption} ${FIGURE_FORMATS.map((format) => html`<button data-format="${format}">${format.toUpperCase()}</button>`)}</figcaption>
</figure>`;
  const section = (heading: string, ...parts: (Html | false)[]): Html | false =>
    parts.some(Boolean) && html`\n<h2>${heading}</h2>${parts}`;
  const doubtful = wells.filter((well) => well.doubtful).map(({ name }) => name);
  const title = wells.length === 1 ? `Report on ${wells[0].name}` : `Report on ${wells.length} wells`;
  const warning = html`<p class="warning"><strong>The tracking of ${listNames(doubtful)} is doubtful.</strong>
Read the verdict below before you use these figures.</p>`;
  const page = html`${new Html(START)} ${VERSION}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Html(STYLE)}</style>
</head>
<body>
<h1>${title}</h1>
<p class="quiet">Made by cellwire ${VERSION} on ${new Date().toISOString().slice(0, "yyyy-mm-dd".length)}, from the frames that were committed by then.</p>
${[
  doubtful.length > 0 && warning,
  section(
    "Summary",
    wells.length > 1 && html`${tableOf(conditionTable(analysis))}<p class="quiet">${SPREAD_NOTE}</p>`,
    wells.length === 1 && tableOf(wellTable(analysis)),
    notes.length > 0 && html`<ul>${notes.map((note) => html`<li>${note}</li>`)}</ul>`,
  ),
  ...curveSections(analysis).map(({ heading, figures }) => section(heading, ...figures.map(drawn))),
  states !== null &&
    section(
      "Cell states",
      html`<p>${STATES_NOTE}</p>`,
      ...stateFigures(analysis).map(drawn),
      tableOf(stateTable(analysis)),
    ),
  section(
    "The largest lineages",
    ...conditions
      .slice(0, MAX_TREE_FIGURES)
      .flatMap(({ name }) =>
        treesOf(experiment, experiment.streams.find(({ condition }) => condition === name) as ReadStream),
      )
      .map(drawn),
  ),
  section("Wells", wells.length > 1 && tableOf(wellTable(analysis))),
  section("Verdict and alerts", wells.length > 0 && verdictsOf(experiment.streams)),
  section("Methods", wells.length > 0 && html`<p>${methodsOf(experiment, analysis).join(" ")}</p>`),
]}
<script>${new Html(SCRIPT)}</script>
</body>
</html>
`;
  await writeFile(path, page.text);
}

function tableOf({ header, rows, textColumns }: TextTable): Html {
  const kind = (column: number): string => (column < textColumns ? "text" : "number");
  const titles = header.map((name, column) => html`<th class="${kind(column)}">${name}</th>`);
  const lines = rows.map(
    (row) => html`<tr>${row.map((text, column) => html`<td class="${kind(column)}">${text}</td>`)}</tr>\n`,
  );
  return html`\n<table><thead><tr>${titles}</tr></thead><tbody>\n${lines}</tbody></table>`;
}

function treesOf({ units }: Experiment, { source, tally }: ReadStream): Figure[] {
  const tracks = [...tally.tracks.tracks.values()].map((track) => ({
    ...track,
    first_t: track.first.moment.t,
    last_t: track.last.moment.t,
  }));
  const timeOf = new Map(tally.frames.map(({ t, time }) => [t, time]));
  const timeline = { timeOf, unit: unitOf("median_cycle", units) };
  return pagesOfLineages(tracks)
    .slice(0, 1)
    .map((lineages) => treeFigure(source.name, lineages, timeline));
}

function verdictsOf(streams: readonly ReadStream[]): Html {
  const findings = streams.map(({ source, history: { verdict, alerts, skipped } }) => ({
    name: source.name,
    lines: [
      ...(verdict ? [] : ["There is no verdict on this stream's tracking."]),
      ...(verdict?.reasons ?? []).map(({ message }) => `Doubtful: ${message}`),
      ...(verdict?.notes ?? []).map(({ message }) => message),
      ...(skipped ? [`${skipped} of its frames were skipped.`] : []),
      ...(alerts.length > MAX_ALERTS ? [`${alerts.length - MAX_ALERTS} earlier alerts are not listed.`] : []),
      ...alerts
        .slice(-MAX_ALERTS)
        .map(
          ({ code, message, t, active }) =>
            `${active ? "Alert" : "End of the alert"} “${code}”${t === null ? "" : ` at frame ${t}`}: ${message}`,
        ),
    ],
  }));
  const noted = findings.filter(({ lines }) => lines.length > 0);
  const sound = findings.length - noted.length;
  const others = noted.length ? ` in the other ${sound === 1 ? "stream" : `${sound} streams`}` : "";
  return html`${noted.map(({ name, lines }) => html`<p><strong>${name}</strong></p><ul>${lines.map((line) => html`<li>${line}</li>`)}</ul>`)}
${sound > 0 && html`<p>The tracker's checks found no fault${others}, and there was no alert.</p>`}`;
}
