import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { featureNames } from "../header.js";
import type { Recording } from "./recording.js";

/** Quotes where needed. A leading apostrophe keeps a spreadsheet from running the text as a formula. */
function csvText(text: string): string {
  const safe = /^\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function writeCsv(path: string, { header, layout, commits }: Recording): Promise<void> {
  const axes = (["z", "y", "x"] as const).slice(-header.dimensions);
  const fields = [
    ...axes,
    "id",
    "parent_track_id",
    "parent_id",
    "lineage_id",
    "area",
    "source_label",
    "confidence",
  ] as const;
  const features = featureNames(header, layout);
  function* lines(): Generator<string> {
    yield `${["track_id", "t", ...fields, ...features].map(csvText).join(",")}\n`;
    for (const { t, cells } of commits(false)) {
      const rows = cells
        .sort((a, b) => a.track_id - b.track_id)
        .map((cell) => [
          cell.track_id,
          t,
          ...fields.map((name) => cell[name]),
          ...features.map((name) => cell.features[name]),
        ]);
      yield rows
        .map((row) => `${row.map((value) => (Number.isNaN(value) ? "" : value)).join(",")}\n`)
        .join("");
    }
  }
  return pipeline(lines(), createWriteStream(path));
}
