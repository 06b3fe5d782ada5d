import { columnsOf, rowsOf, textColumnsOf, writeText } from "./columns.js";
import type { Recording } from "./recording.js";

/** Quotes where needed. A leading apostrophe keeps a spreadsheet from running the text as a formula. */
function csvText(text: string): string {
  const safe = /^\s*[=+\-@]/.test(text) ? `'${text}` : text;
  return /[",;\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}

export function writeCsv(path: string, recording: Recording): Promise<void> {
  const columns = columnsOf(recording);
  const texts = textColumnsOf(recording);
  function* lines(): Generator<string> {
    yield `${[...columns, ...texts].map(({ name }) => csvText(name)).join(",")}\n`;
    for (const row of rowsOf(recording)) {
      const numbers = columns.map(({ of }) => (Number.isNaN(of(row)) ? "" : of(row)));
      yield `${[...numbers, ...texts.map(({ of }) => csvText(of(row) ?? ""))].join(",")}\n`;
    }
  }
  return writeText(path, lines());
}
