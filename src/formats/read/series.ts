import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";
import { formatShape } from "../../../protocol/arrays.js";
import { fileError } from "../errors.js";
import { arrangeFiles } from "./files.js";
import { flatIndex, type Progress, readAndJoin, type Selection, type Stack } from "./stack.js";
import { openTiff } from "./tiff.js";

/**
 * How many bytes at a file's end are checked for zeros. Chosen to be more than the few zeros that end a
 * finished TIFF.
 */
const TAIL_BYTES = 64;

/** Opens TIFF files as one data set. `growing` says that more may come, so that even one file is a series. */
export async function openSeries(path: string, files: string[], growing: boolean): Promise<Stack[]> {
  const first = await openTiff(files[0]);
  const timeAxis = first[0].axes.indexOf("T");
  const selfContained =
    first.length > 1 ||
    (first[0].files ?? []).some((file) => file !== files[0]) ||
    first[0].format === "Micro-Manager stack";
  if (selfContained || (files.length === 1 && (!growing || first[0].sizes[timeAxis] > 1))) {
    const covered = new Set([files[0], ...(first[0].files ?? [])].map((file) => basename(file)));
    const others = files.filter((file) => !covered.has(basename(file)));
    if (others.length === 0) return first;
    throw fileError(
      path,
      `it holds several data sets (${basename(files[0])}, ${basename(others[0])}, …); name one of them`,
    );
  }

  const [inner] = first;
  const outer = arrangeFiles(files);
  const depth = outer.axes.length;
  const fileAt = (at: Selection): string | undefined => outer.files[flatIndex(at, outer.sizes)];
  const filesIn = (at: Selection): Selection[] => {
    const whole = at.slice(0, depth).indexOf(null);
    return whole < 0 ? [at] : Array.from({ length: outer.sizes[whole] }, (_, index) => at.with(whole, index));
  };
  let opened = inner;
  const shapeOf = ({ sizes }: Stack): string =>
    formatShape(sizes.filter((size, axis) => size > 1 || axis >= sizes.length - 2));
  const open = async (file: string): Promise<Stack> => {
    if (opened.path !== file) [opened] = await openTiff(file);
    const found = shapeOf(opened);
    const expected = shapeOf(inner);
    if (found !== expected)
      throw fileError(file, `it has shape ${found}, but ${basename(inner.path)} has ${expected}`);
    return opened;
  };
  /**
   * Turns a selection in the series into one in a file. The files may differ in their axes of length 1, for
   * example when another program has saved one again.
   */
  const within = (stack: Stack, at: Selection): Selection => {
    const long = at.slice(depth, -2).filter((_, axis) => inner.sizes[axis] > 1);
    return [
      ...stack.sizes.slice(0, -2).map((size) => (size > 1 ? (long.shift() as number | null) : 0)),
      null,
      null,
    ];
  };

  const unknownAxes = [...inner.axes].filter(
    (letter, axis) => letter === "?" && inner.sizes[axis] > 1,
  ).length;
  const volumes = unknownAxes === 1 && !`${outer.axes}${inner.axes}`.includes("Z");
  // Files that are each a movie may be positions, or parts of one movie, so the user has to say which.
  const movies = inner.sizes[timeAxis] > 1 && outer.axes === "T";
  const labelsOf = (letter: string): string[] | undefined => outer.labels[outer.axes.indexOf(letter)];
  return [
    {
      ...inner,
      path,
      format: `${inner.format} files`,
      axes: (movies ? "?" : outer.axes) + (volumes ? inner.axes.replaceAll("?", "Z") : inner.axes),
      sizes: [...outer.sizes, ...inner.sizes],
      times: undefined,
      files,
      channels: labelsOf("C") ?? inner.channels,
      positions: labelsOf("P") ?? files.map((file) => basename(file).replace(/(\.ome)?\.\w+$/, "")),
      notes: volumes
        ? [`the pages of each file in ${path} are taken for z-planes; if they are channels, add --axes CYX`]
        : [],
      has: (at) => filesIn(at).every(fileAt),
      fileOf: (at) => fileAt(at) ?? path,
      timeAt: undefined,
      read: (at, order) =>
        readAndJoin(filesIn(at), async (one) => {
          const stack = await open(fileAt(one) as string);
          return stack.read(within(stack, one), order);
        }),
      async progress(at) {
        const states = filesIn(at).map((one) => progressOf(fileAt(one) as string));
        return { stamp: states.map(({ stamp }) => stamp).join(), whole: states.every(({ whole }) => whole) };
      },
    },
  ];
}

/**
 * A copy often sets a file's size before it writes the data, so a file that ends in zeros may be unfinished.
 */
function progressOf(path: string): Progress {
  // Open the file, because a network share may answer a plain stat from its cache.
  const file = openSync(path, "r");
  try {
    const { size, mtimeMs } = fstatSync(file);
    const tail = Buffer.alloc(Math.min(size, TAIL_BYTES));
    readSync(file, tail, 0, tail.length, size - tail.length);
    return { stamp: `${path} ${size} ${mtimeMs}`, whole: tail.some(Boolean) };
  } finally {
    closeSync(file);
  }
}
