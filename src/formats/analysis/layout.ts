import { parse } from "csv-parse/sync";
import { messageOf } from "../../../protocol/errors.js";
import { type LayoutEntry, plainKey } from "../../analysis/conditions.js";
import { fileError } from "../errors.js";
import { decodeText } from "../text.js";

interface Line {
  number: number;
  fields: string[];
}

type Found = (LayoutEntry & { line: number })[];

const DELIMITERS = [",", ";", "\t", "|"];
const WELL = /^[A-P]\d{1,2}$/;
// These are matched against a header's names, in lower case and with spaces for underscores and hyphens.
const KEY = /^(wells?|streams?|positions?)( ?(id|name|position))?$/;
const ROW = /^(well )?row$/;
const COLUMN = /^(well )?col(umn)?$/;
const PLATE = /^(plate|barcode)( ?(id|name|number))?$/;
const CONDITION = /^conditions?$/;
const DOSE = /^(dose|conc|units?$)/;
const NO_CONDITION =
  /^((\w+ )?rep(licate|eat)?( \w+)?|notes?|comments?|remarks?|date|operator|user|site|field|index|id|unnamed.*|)$/;

/**
 * Reads a plate layout: a table with a row for each well, or a grid that looks like the plate. `name` is the file's, for
 * errors.
 */
export function parseLayout(name: string, bytes: Uint8Array): LayoutEntry[] {
  if (bytes[0] === "P".charCodeAt(0) && bytes[1] === "K".charCodeAt(0) && bytes[2] < " ".charCodeAt(0))
    throw fileError(name, "it is in a spreadsheet program's format; save it as CSV");
  const text = decodeText(name, bytes, true);
  const readings = DELIMITERS.map((delimiter) => linesOf(text, delimiter));
  const tables = readings.filter((lines) => Array.isArray(lines));
  const read = (form: (name: string, lines: Line[]) => Found | undefined): Found | undefined => {
    for (const lines of tables) {
      const found = form(name, lines);
      if (found) return found;
    }
    return undefined;
  };
  const found = read(fromTable) ?? read(fromGrids) ?? read(fromPairs);
  const failure = readings.find((lines) => typeof lines === "string");
  if (!found)
    throw fileError(
      name,
      failure ??
        "a layout needs the columns well and condition, or a grid with the rows A, B, … under the columns 1, 2, …",
    );
  if (found.length === 0) throw fileError(name, "it gives no well a condition");
  return withoutRepeats(name, found);
}

/** The lines that are not empty, or why the text cannot be split at this delimiter. */
function linesOf(text: string, delimiter: string): Line[] | string {
  const lines: Line[] = [];
  try {
    parse(text, {
      delimiter,
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      on_record(record: string[], { lines: number }) {
        const fields = record.map((field) =>
          field
            .replace(/[\s\p{Cc}]+/gu, " ")
            .trim()
            .normalize(),
        );
        if (fields.some(Boolean)) lines.push({ number, fields });
        return null;
      },
    });
  } catch (error) {
    return messageOf(error);
  }
  return lines;
}

function namesIn({ fields }: Line): string[] {
  return fields.map((field) => field.toLowerCase().replace(/^#\s*/, "").replace(/[_-]+/g, " "));
}

function fromTable(name: string, lines: Line[]): Found | undefined {
  const has = (line: Line, pattern: RegExp): boolean => namesIn(line).some((own) => pattern.test(own));
  const at = lines.findIndex(
    (line) =>
      line.fields.length > 1 && !gridStart(line) && (has(line, KEY) || (has(line, ROW) && has(line, COLUMN))),
  );
  if (at < 0) return undefined;
  const [header, names] = [lines[at].fields, namesIn(lines[at])];
  const [first, row, column, plate] = [KEY, ROW, COLUMN, PLATE].map((pattern) =>
    names.findIndex((own) => pattern.test(own)),
  );
  const well = names.findIndex((own) => KEY.test(own) && own.startsWith("well"));
  const key = well < 0 ? first : well;
  const others = [...names.keys()].filter(
    (own) => ![KEY, ROW, COLUMN, PLATE, NO_CONDITION].some((pattern) => pattern.test(names[own])),
  );
  // Without a column of that name, all that describes a well makes its condition, such as the drug and the dose.
  const described = has(lines[at], CONDITION)
    ? others.filter((own) => CONDITION.test(names[own]) || DOSE.test(names[own]))
    : others;
  if (described.length === 0)
    throw fileError(name, `line ${lines[at].number} names no column for the condition`);
  return lines.slice(at + 1).flatMap(({ number, fields }) => {
    if (fields[0].startsWith("#") || fields.join() === header.join()) return [];
    if (fields.slice(header.length).some(Boolean))
      throw fileError(
        name,
        `line ${number} has more values than the header; put a condition with a comma in quotes`,
      );
    const parts = described
      .filter((own) => fields[own])
      .map((own) =>
        described.length > 1 && /^[\d.,]+$/.test(fields[own]) ? `${header[own]} ${fields[own]}` : fields[own],
      );
    const own = key < 0 ? wellAt(fields[row] ?? "", fields[column] ?? "") : fields[key];
    if (parts.length > 0 && !own) throw fileError(name, `line ${number} has a condition, but no well`);
    return parts.length ? { key: own, plate: fields[plate], condition: parts.join(", "), line: number } : [];
  });
}

/** A row may be given by its letter or its number. */
function wellAt(row: string, column: string): string {
  return `${/^\d+$/.test(row) ? String.fromCharCode("A".charCodeAt(0) + Number(row) - 1) : row}${column}`;
}

/** In a grid's header, the place of the first column's number. It is 0 for any other line. */
function gridStart({ fields }: Line): number {
  const start = fields.findIndex((field, at) => at > 0 && /^\d{1,2}$/.test(field));
  const numbers = fields.slice(start).filter(Boolean).map(Number);
  const counts = numbers.every((own, at) => own === numbers[0] + at);
  return start > 0 && counts && !/^[A-P]\d*$/i.test(fields[start - 1]) ? start : 0;
}

/** Several grids, such as one of drugs and one of doses, are read together. */
function fromGrids(name: string, lines: Line[]): Found | undefined {
  const wells = new Map<string, Found[number]>();
  let header: Line | undefined;
  let isGrid = false;
  for (const line of lines) {
    if (gridStart(line)) header = line;
    const start = header ? gridStart(header) : 0;
    const row = /^(?:row )?([A-P])$/i.exec(line.fields[start - 1] ?? "")?.[1];
    if (!header || !row) continue;
    isGrid = true;
    for (const [at, condition] of line.fields.entries()) {
      if (at < start || !condition) continue;
      if (!header.fields[at])
        throw fileError(name, `line ${line.number} has "${condition}" outside the numbered columns`);
      const key = `${row}${header.fields[at]}`;
      const earlier = wells.get(plainKey(key))?.condition;
      wells.set(plainKey(key), {
        key,
        condition: earlier ? `${earlier}, ${condition}` : condition,
        line: line.number,
      });
    }
  }
  return isGrid ? [...wells.values()] : undefined;
}

/** A table whose first column holds wells, under any header or none. */
function fromPairs(_name: string, lines: Line[]): Found | undefined {
  const pairs = lines.filter(({ fields }) => fields.length > 1 && WELL.test(plainKey(fields[0])));
  if (pairs.length === 0) return undefined;
  return pairs.flatMap(({ number, fields: [key, ...rest] }) =>
    rest.some(Boolean) ? { key, condition: rest.filter(Boolean).join(", "), line: number } : [],
  );
}

/** Conditions that differ only in case are one, under their first spelling. */
function withoutRepeats(name: string, found: Found): LayoutEntry[] {
  const entries = new Map<string, Found[number]>();
  const spellings = new Map<string, string>();
  for (const entry of found) {
    // Case matters beside a number, as in 1 mM and 1 MM.
    const plain = /\d/.test(entry.condition) ? entry.condition : entry.condition.toLowerCase();
    const condition = spellings.get(plain) ?? entry.condition;
    spellings.set(plain, condition);
    const id = `${entry.plate}\n${plainKey(entry.key)}`;
    const earlier = entries.get(id);
    if (earlier && earlier.condition !== condition)
      throw fileError(
        name,
        `${entry.key} is "${earlier.condition}" in line ${earlier.line}, but "${condition}" in line ${entry.line}`,
      );
    entries.set(id, { ...entry, condition });
  }
  return [...entries.values()].map(({ line: _, ...entry }) => entry);
}
