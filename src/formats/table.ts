import { CsvError, parse } from "csv-parse/sync";
import { fileError } from "./errors.js";
import { readText } from "./text.js";

export interface Table {
  header: string[];
  /** The rows of titles and units under the header. */
  titles: string[][];
  rows: string[][];
  /** The line of the file on which each row ends. */
  lines: number[];
  /** Whether most of the column's values are numbers. */
  isNumeric(column: number): boolean;
  /** With `optional`, a missing value is NaN. Anything else that is no number is an error. */
  numbers(column: number, options?: { optional: boolean }): Float64Array;
}

const DELIMITERS = [",", ";", "\t", "|", " "];
/** How many lines are searched for the header. Chosen to leave room for a long preamble of comments. */
const MAX_HEADER_LINE = 100;
// These two keep text that an error quotes short enough to read.
const MAX_QUOTED_LINE = 80;
const MAX_QUOTED_FIELD = 40;
const MISSING = /^(|-|na|n\/a|#n\/a|nan|null|none)$/i;
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
/** A number such as 1,234 is ambiguous: its comma may group thousands, or be a decimal comma. */
const GROUPED = /^[+-]?[1-9]\d{0,2},\d{3}$/;

/**
 * Reads delimited text as people and spreadsheets save it. The header is the first line that `isHeader`
 * accepts.
 */
export function readTable(path: string, wanted: string, isHeader: (names: string[]) => boolean): Table {
  const all = readText(path, true).split("\n");
  for (const [skipped, line] of all.slice(0, MAX_HEADER_LINE).entries()) {
    for (const delimiter of DELIMITERS) {
      const tidy = (text: string): string => (delimiter === " " ? text.trim().replace(/ +/g, " ") : text);
      const header = splitLine(tidy(line.replace(/^#\s*/, "")), delimiter);
      if (!isHeader(header)) continue;
      // Replace the header and the lines above it with blank lines, so that errors give the right line
      // number.
      const body =
        "\n".repeat(skipped + 1) +
        all
          .slice(skipped + 1)
          .map(tidy)
          .join("\n");
      return readBody(path, header, body, delimiter);
    }
  }
  const found = all.find((line) => line.trim())?.slice(0, MAX_QUOTED_LINE);
  throw fileError(
    path,
    found ? `it needs a header with ${wanted}, but it starts with: ${found}` : "the file is empty",
  );
}

const LENIENT = { relax_column_count: true, relax_quotes: true, trim: true, skip_empty_lines: true };

function splitLine(line: string, delimiter: string): string[] {
  try {
    return (parse(line, { ...LENIENT, delimiter })[0] ?? []).map((name) => name.trim());
  } catch {
    return [];
  }
}

function readBody(path: string, header: string[], body: string, delimiter: string): Table {
  const repeated = header.find((name, column) => name && header.indexOf(name) < column);
  if (repeated) throw fileError(path, `it has two columns named "${repeated}"`);
  const titles: string[][] = [];
  const rows: string[][] = [];
  const lines: number[] = [];
  try {
    parse(body, {
      ...LENIENT,
      delimiter,
      comment: "#",
      comment_no_infix: true,
      on_record(record: string[], { lines: line }) {
        const row = record.map((field) => field.trim());
        if (row.slice(header.length).some(Boolean)) {
          throw fileError(path, `line ${line} has ${row.length} values, but the header has ${header.length}`);
        }
        // TrackMate puts up to three rows of titles and units under its header.
        const title = rows.length === 0 && !row.some((field) => /^[+\-−]?[.,]?\d/.test(field));
        if (title && row.some(Boolean)) titles.push(row);
        if (title || !row.some(Boolean) || header.every((name, column) => row[column] === name)) return null;
        rows.push(row);
        lines.push(line);
        return null;
      },
    });
  } catch (error) {
    throw error instanceof CsvError ? fileError(path, error.message) : error;
  }

  // The decimal mark is decided for the whole table, from the numbers that can be read in only one way.
  const anyField = (pattern: RegExp): boolean =>
    rows.some((row) => row.some((field) => pattern.test(field) && !GROUPED.test(field)));
  const decimalComma = body.includes(",") && anyField(/^[+\-−]?\d*,\d+(e[+-]?\d+)?$/i);
  const decimalPoint = anyField(/^[+\-−]?[\d,]*\.(\d{1,2}|\d{4,})$/);
  const toNumber = (field = ""): number => {
    let text = field.replace("−", "-").replace(/(?<=\d)[\s'’](?=\d{3}\b)/g, "");
    // With a decimal comma, points that group thousands are dropped, and any other point makes the field
    // invalid.
    if (decimalComma && !decimalPoint)
      text = text
        .replace(/\.(?=(\d{3}\.)*\d{3},)/g, "")
        .replace(/^[^,]*\..*/, "?")
        .replace(",", ".");
    else if (decimalPoint && !decimalComma) text = text.replace(/,(?=\d{3}\b)/g, "");
    return NUMBER.test(text) ? Number(text) : Number.NaN;
  };
  return {
    header,
    titles,
    rows,
    lines,
    isNumeric(column) {
      const present = rows.map((row) => row[column] ?? "").filter((field) => !MISSING.test(field));
      return (
        present.filter((field) => GROUPED.test(field) || !Number.isNaN(toNumber(field))).length >
        present.length / 2
      );
    },
    numbers: (column, options) =>
      Float64Array.from(rows, ({ [column]: field = "" }, row) => {
        const value = toNumber(field);
        if (Number.isFinite(value) || (options?.optional && MISSING.test(field))) return value;
        const cause = /\d[.,]\d/.test(field)
          ? "unclear; write all numbers with a decimal point and no thousands separator"
          : "not a number";
        throw fileError(
          path,
          `line ${lines[row]}: ${header[column]} is ${field ? `"${field.slice(0, MAX_QUOTED_FIELD)}", which is ${cause}` : "missing"}`,
        );
      }),
  };
}
