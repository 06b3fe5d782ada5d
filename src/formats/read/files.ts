import { readdirSync, statSync } from "node:fs";
import { basename, join, normalize } from "node:path";
import { unreadable } from "../errors.js";
import { flatIndex, NATURAL_ORDER } from "./stack.js";

const TIFF = /(\.ome)?\.(tiff?|btf|tf8)$/i;
const IMAGE_ENDING = /(\.ome)?\.(tiff?|btf|tf8|zarr)$/i;

export function isUrl(path: string): boolean {
  return /^https?:\/\//i.test(path);
}

export function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** The path of a file beside an image: the image's name, with `suffix` in place of its extension. */
export function besideImage(path: string, suffix: string): string {
  return path.replace(/[\\/]+$/, "").replace(IMAGE_ENDING, "") + suffix;
}

export function listFolder(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name));
  } catch (error) {
    throw unreadable(folder, error);
  }
}

export async function listMatches(pattern: string): Promise<string[]> {
  const { glob } = await import("tinyglobby");
  const matches = await glob(process.platform === "win32" ? pattern.replaceAll("\\", "/") : pattern, {
    absolute: true,
    expandDirectories: false,
  });
  return matches.map(normalize);
}

/**
 * Picks the frames among some paths, in natural order. It leaves out hidden files, thumbnails, names that end
 * in one of `suffixes`, and side files. A side file has another file's name with a word added, such as
 * `t1_masks.tif` beside `t1.tif`.
 */
export function chooseFrames(
  paths: string[],
  suffixes: string[] = [],
): { frames: string[]; sideFiles: string[] } {
  const tiffs = paths.filter(
    (path) =>
      TIFF.test(path) &&
      !/^[.~]|_thumb/i.test(basename(path)) &&
      !suffixes.some((suffix) => path.endsWith(suffix)),
  );
  const stems = new Set(tiffs.map((path) => path.replace(TIFF, "")));
  const isSide = (path: string): boolean => {
    const stem = path.replace(TIFF, "");
    return [...stem.matchAll(/[_. -](?=\p{L})(?=[^\\/]*$)/gu)].some(({ index }) =>
      stems.has(stem.slice(0, index)),
    );
  };
  return {
    frames: tiffs.filter((path) => !isSide(path)).sort(NATURAL_ORDER),
    sideFiles: tiffs.filter(isSide),
  };
}

const AXIS_WORDS: [letter: string, word: RegExp][] = [
  ["T", /^(t|tp|time|frame)$/],
  ["C", /^(c|ch|channel|w)$/],
  ["Z", /^(z|slice)$/],
  ["P", /^(p|pos|position|s|xy|f|fov)$/],
];

/**
 * File names count as a grid only if at least one in this many of its entries has a file. Chosen to allow for
 * missing files.
 */
const MAX_GRID_ENTRIES_PER_FILE = 4;

export interface FileAxes {
  axes: string;
  sizes: number[];
  /** The files in row-major order of the axes. A missing file is undefined. */
  files: (string | undefined)[];
  /** For each axis, the text that stands for each index in the file names, such as `channel001`. */
  labels: string[][];
}

/**
 * Finds the axes that a list of files spans. Each file is a time point, unless the names hold counters for
 * several axes, as in `img_channel001_position000_time000012_z003.tif`.
 */
export function arrangeFiles(files: string[]): FileAxes {
  const fields = files.map((file) => [
    ...basename(file)
      .toLowerCase()
      .matchAll(/(\p{L}*)[_-]?(\d+)/gu),
  ]);
  const inTime = { axes: "T", sizes: [files.length], files, labels: [[]] };
  if (fields.some((own) => own.length !== fields[0].length)) return inTime;
  const varying = fields[0].flatMap(([, word], field) => {
    const values = [...new Set(fields.map((own) => own[field][2]))].sort(NATURAL_ORDER);
    const letter = AXIS_WORDS.find(([, pattern]) => pattern.test(word))?.[0];
    return values.length > 1 || letter === "T" ? [{ field, word, values, letter }] : [];
  });
  // If no counter is named as time, a single counter without a known name is taken for it.
  const unnamed = varying.filter(({ letter }) => !letter);
  if (unnamed.length === 1 && !varying.some(({ letter }) => letter === "T")) unnamed[0].letter = "T";
  const named = varying.filter(({ letter }) => letter);
  if (named.length < 2 || new Set(named.map(({ letter }) => letter)).size < named.length) return inTime;

  const sizes = named.map(({ values }) => values.length);
  const indexOfValue = named.map(({ values }) => new Map(values.map((value, index) => [value, index])));
  const size = sizes.reduce((a, b) => a * b);
  // Counters that rise together, as in t1_p1 and t2_p2, leave the grid almost empty. They are one axis.
  if (size > MAX_GRID_ENTRIES_PER_FILE * files.length) return inTime;
  const arranged = new Array<string | undefined>(size).fill(undefined);
  for (const [index, file] of files.entries()) {
    const coordinates = named.map(
      ({ field }, axis) => indexOfValue[axis].get(fields[index][field][2]) as number,
    );
    arranged[flatIndex(coordinates, sizes)] = file;
  }
  if (arranged.filter(Boolean).length < files.length) return inTime;
  const labels = named.map(({ word, values }) => values.map((value) => word + value));
  return { axes: named.map(({ letter }) => letter).join(""), sizes, files: arranged, labels };
}
