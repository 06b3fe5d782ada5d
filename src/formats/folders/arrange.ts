import { basename } from "node:path";
import type { CellwireError } from "../../../protocol/errors.js";
import { fileError } from "../errors.js";
import { leftOut } from "./frames.js";
import { type GuessOptions, guessFields } from "./guess.js";
import { withoutEnding } from "./list.js";
import { type Field, keysOf, Names, namesOf, type Role, TAKEN, varies } from "./names.js";
import { applyPattern, patternFor } from "./pattern.js";
import { findScheme, type SchemeName, takeScheme } from "./schemes.js";

/** A file, and its place in the data set. A part that the names lack is an empty text. */
export interface Entry {
  file: string;
  /** The parts of the position's name that vary, and the same with the well and the site even if they do not. */
  position: string;
  fullPosition: string;
  well: string;
  site: string;
  channel: string;
  dye?: string;
  plane: string;
  time: string;
  seconds?: number;
}

export interface Arrangement {
  entries: Entry[];
  /** The axes that the files span, in the order in which the names have them. */
  axes: string;
  scheme?: SchemeName;
  /** Whether the seconds are dates, and do not count from the start of the experiment. */
  isDated: boolean;
  notes: string[];
}

export interface ArrangeOptions extends GuessOptions {
  pattern?: string;
  /** Whether the files are labels. Their names may differ from the pattern, which is the image's. */
  labels: boolean;
}

const LETTERS: Record<Role, string> = {
  well: "P",
  site: "P",
  position: "P",
  channel: "C",
  plane: "Z",
  time: "T",
};
/** With fewer files than this, no name is odd among the others. */
const MIN_USUAL_NAMES = 3;

/** Gives each file its position, channel, plane and time, from a pattern, an instrument's scheme, or the words in the names. */
export function arrangeFiles(path: string, all: string[], options: ArrangeOptions): Arrangement {
  const { pattern, labels } = options;
  if (pattern) {
    const exact = applyPattern(pattern, all, false);
    const { files, fields } = exact.files.length > 0 || !labels ? exact : applyPattern(pattern, all, true);
    if (files.length > 0) return arrangementOf(path, all, files, fields);
    if (!labels)
      throw fileError(path, `--pattern ${pattern} fits none of its files, such as ${basename(all[0])}`);
  }

  const found = findScheme(namesOf(all));
  const files = found ? all.filter((_, index) => found.follows[index]) : withoutOddNames(all);
  const names = new Names(namesOf(files));
  const first = names.rest[0] + files[0].slice(withoutEnding(files[0]).length);
  const known = found && takeScheme(names, found.scheme);
  if (known?.scheme === "ImageXpress") known.fields.push(takeZSteps(names, files));
  const { fields, unclear, joined, dyes } = guessFields(names, options, known);
  if (unclear) throw unclearError(path, first, fields, unclear);
  const arrangement = arrangementOf(path, all, files, fields, dyes);
  if (joined) {
    const pattern = patternFor(
      first,
      fields.filter(varies).map((field) => (field === joined ? { ...field, role: "position" } : field)),
    );
    arrangement.notes.push(
      `${examplesOf(joined)} in ${path} are taken for parts of one movie; if they are separate movies, add --pattern '${pattern}'`,
    );
  }
  return { ...arrangement, scheme: known?.scheme };
}

/** The files in their order, as the frames of one movie. */
export function arrangeInOrder(files: string[]): Arrangement {
  const place = { position: "", fullPosition: "", well: "", site: "", channel: "", plane: "" };
  const entries = files.map((file, index) => ({ ...place, file, time: String(index) }));
  return { entries, axes: "T", isDated: false, notes: [] };
}

/** ImageXpress has a folder for each plane. Its projections lie beside those, or in the one with the number 0. */
function takeZSteps(names: Names, files: string[]): Field {
  const folder = /ZStep_(\d+)(?=[\\/][^\\/]*$)/i;
  names.rest = names.rest.map((name) => name.replace(/ZStep_\d+\//i, (text) => TAKEN.repeat(text.length)));
  return { role: "plane", texts: files.map((file) => folder.exec(file)?.[1] ?? "0"), span: [0, 0] };
}

/** Leaves out a file such as `flatfield.tif`, whose name is like no other and lacks their counter. */
function withoutOddNames(files: string[]): string[] {
  const names = namesOf(files);
  const forms = names.map((name) => name.replace(/\d+/g, "0"));
  const counts = new Map<string, number>();
  for (const form of forms) counts.set(form, (counts.get(form) ?? 0) + 1);
  const [usualForm, usualCount] = [...counts].reduce((a, b) => (b[1] > a[1] ? b : a));
  const lone = forms.filter((form) => counts.get(form) === 1).length;
  if (lone === 0 || usualCount < MIN_USUAL_NAMES || 2 * lone > files.length - lone) return files;

  const numbers = new Names(names.filter((_, index) => forms[index] === usualForm)).find(
    /(\p{L}*)[_-]?\d+/gu,
  );
  const counter = numbers.reduce((a, b) => (new Set(b.texts).size >= new Set(a.texts).size ? b : a));
  const word = counter.matches[0][1];
  const hasCounter = word ? new RegExp(`(?<!\\p{L})${word}[_-]?\\d`, "iu") : /(?<![\p{L}\d][_-]?)\d/u;
  return files.filter((_, index) => counts.get(forms[index]) !== 1 || hasCounter.test(names[index]));
}

function arrangementOf(
  path: string,
  all: string[],
  files: string[],
  given: Field[],
  dyes?: string[],
): Arrangement {
  const inNames = given.toSorted((a, b) => a.span[0] - b.span[0]);
  const textsOf = (fields: Field[]): string[] =>
    keysOf(fields, files.length).map((key) => key.split(TAKEN).filter(Boolean).join("_"));
  const withRole = (role: Role): Field[] => inNames.filter((field) => field.role === role);
  const places = inNames.filter(({ role }) => role && LETTERS[role] === "P");
  const hasWells = withRole("well").length > 0;
  const full = textsOf(places.filter((field) => varies(field) || (hasWells && field.role !== "position")));
  const positions = withRole("well").some(varies) ? full : textsOf(places.filter(varies));
  const [wells, sites] = [textsOf(withRole("well")), textsOf(withRole("site"))];
  const [channels, planes] = [textsOf(withRole("channel").filter(varies)), textsOf(withRole("plane"))];
  const timeFields = given.filter(({ role }) => role === "time");
  const times = textsOf(timeFields);
  const timed = timeFields.filter(({ seconds }) => seconds);
  const secondsOf = (index: number): number =>
    timed.reduce((sum, { seconds = [] }) => sum + seconds[index], 0);
  const entries = files.map((file, index) => ({
    file,
    position: positions[index],
    fullPosition: full[index],
    well: wells[index],
    site: sites[index],
    channel: channels[index],
    dye: dyes?.[index],
    plane: planes[index],
    time: times[index],
    seconds: timed.length > 0 ? secondsOf(index) : undefined,
  }));
  checkPlaces(path, entries);

  const spanned = inNames.filter((field) => field.role === "time" || varies(field));
  const used = new Set(files);
  const others = all.filter((file) => !used.has(file));
  return {
    entries,
    axes: [...new Set(spanned.map(({ role }) => LETTERS[role as Role]))].join(""),
    isDated: timed.some(({ isDate }) => isDate),
    notes:
      others.length > 0 ? [`${leftOut(path, others)}, because the name is unlike those of the frames`] : [],
  };
}

function checkPlaces(path: string, entries: Entry[]): void {
  const taken = new Map<string, string>();
  for (const { file, fullPosition, channel, plane, time } of entries) {
    const place = [fullPosition, channel, plane, time].join(TAKEN);
    const other = taken.get(place);
    if (other) {
      throw fileError(
        path,
        `${other} and ${file} have the same position, channel, plane and time. Remove one, or name what tells them apart ` +
          "in a --pattern, such as '{position}/{channel}_t{t}.tif'",
      );
    }
    taken.set(place, file);
  }
}

function examplesOf({ texts }: Field): string {
  return [...new Set(texts)]
    .slice(0, 2)
    .map((text) => `"${text}"`)
    .join(" and ");
}

function unclearError(path: string, first: string, fields: Field[], unclear: Field): CellwireError {
  const as = (role: Role): string =>
    `--pattern '${patternFor(first, [...fields.filter(varies), { ...unclear, role }])}'`;
  return fileError(
    path,
    `in names such as ${first}, it is not clear what ${examplesOf(unclear)} stand for. Add one of these:\n` +
      `  ${as("position")}  if they are separate movies\n` +
      `  ${as("channel")}  if they are channels\n` +
      `  ${as("plane")}  if they are z-planes\n` +
      `  ${as("time")}  if they count time`,
  );
}
