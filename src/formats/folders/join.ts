import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";
import { formatShape } from "../../../protocol/arrays.js";
import { fileError } from "../errors.js";
import { openImage } from "../images/open.js";
import {
  flatIndex,
  NATURAL_ORDER,
  type Progress,
  readAndJoin,
  type Selection,
  type Stack,
} from "../images/stack.js";
import type { Arrangement, Entry } from "./arrange.js";
import type { Channel } from "./channels.js";
import { calibrationOf, clockOf } from "./metadata.js";

/** How many bytes at a file's end are checked for zeros. Chosen to be more than the few zeros that end a finished TIFF. */
const TAIL_BYTES = 64;

interface JoinOptions {
  /** Each file's `t`. */
  numbers: Map<Entry, number>;
  channels: Channel[];
  /** The files whose channels and planes the stack is to have. */
  spanned: Entry[];
  labels: boolean;
}

/** Joins files into one stack, whose first axes are those that the files span. */
export async function joinFiles(
  path: string,
  arrangement: Arrangement,
  options: JoinOptions,
): Promise<Stack> {
  const { entries } = arrangement;
  const outer = new OuterAxes(arrangement, options);
  const [inner] = await openImage(outer.first.file, options.labels);
  const depth = outer.letters.length;
  const filesIn = (at: Selection): Selection[] => {
    const whole = at.slice(0, depth).indexOf(null);
    return whole < 0 ? [at] : Array.from({ length: outer.sizes[whole] }, (_, index) => at.with(whole, index));
  };
  const fileAt = (at: Selection): string | undefined => outer.entryAt(at)?.file;
  let opened = inner;
  const open = async (file: string): Promise<Stack> => {
    const stack = opened.path === file ? opened : (await openImage(file, options.labels))[0];
    const [found, expected] = [stack, inner].map(shapeOf);
    if (found !== expected)
      throw fileError(file, `it has shape ${found}, but ${basename(inner.path)} has ${expected}`);
    opened = stack;
    return stack;
  };
  /**
   * Turns a selection in the series into one in a file. The files may differ in their axes of length 1, for example when
   * another program has saved one again.
   */
  const within = (stack: Stack, at: Selection): Selection => {
    const long = at.slice(depth, -2).filter((_, axis) => inner.sizes[axis] > 1);
    return [
      ...stack.sizes.slice(0, -2).map((size) => (size > 1 ? (long.shift() as number | null) : 0)),
      null,
      null,
    ];
  };

  const { zStep, ...calibration } = await calibrationOf(entries, inner, options.labels);
  const { axes, notes } = meaningOfAxes(path, outer.letters, inner, zStep !== undefined);
  const hasOwnTime = outer.letters.includes("T");
  const clock = hasOwnTime ? clockOf(outer.timeline(), arrangement.isDated, options.labels) : undefined;
  const { channels } = outer;
  return {
    ...inner,
    ...calibration,
    path,
    format: `${inner.format} files`,
    axes,
    fileAxes: depth,
    sizes: [...outer.sizes, ...inner.sizes],
    times: hasOwnTime ? outer.times : inner.times,
    files: entries.map(({ file }) => file),
    channels: channels.some(({ name }) => name) ? channels.map(({ name }) => name) : inner.channels,
    dyes: channels.some(({ dye }) => dye) ? channels.map(({ dye = "" }) => dye) : undefined,
    positions: outer.letters.includes("P") ? outer.positions : undefined,
    notes,
    has: (at) => filesIn(at).every(fileAt),
    fileOf: (at) => fileAt(at) ?? path,
    timeAt: (at) => (clock ? clock(outer.entryAt(at) as Entry) : inner.timeAt?.(at.slice(depth))),
    read: (at, order) =>
      readAndJoin(filesIn(at), async (one) => {
        const stack = await open(fileAt(one) as string);
        return stack.read(within(stack, one), order);
      }),
    async progress(at) {
      const states = filesIn(at).map((one) => progressOf(fileAt(one) as string));
      return { stamp: states.map(({ stamp }) => stamp).join(), whole: states.every(({ whole }) => whole) };
    },
  };
}

/** The axes that the files span, and the file at each place. */
class OuterAxes {
  readonly letters: string;
  readonly sizes: number[];
  readonly positions: string[];
  readonly channels: Channel[];
  readonly times: number[];
  /** The first file of the first time point. */
  readonly first: Entry;
  readonly #entries = new Map<number, Entry>();
  readonly #inTime: Entry[];

  constructor({ entries, axes }: Arrangement, { numbers, channels, spanned }: JoinOptions) {
    const distinct = (some: Entry[], key: "position" | "plane"): string[] =>
      [...new Set(some.map((entry) => entry[key]))].sort(NATURAL_ORDER);
    const timeOf = (entry: Entry): number => numbers.get(entry) as number;
    this.#inTime = entries.toSorted((a, b) => timeOf(a) - timeOf(b));
    this.first = this.#inTime[0];
    const start = timeOf(this.first);
    const present = new Set(spanned.map(({ channel }) => channel));
    this.positions = distinct(entries, "position");
    this.channels = channels.filter(({ key }) => present.has(key));
    this.times = Array.from(
      { length: timeOf(this.#inTime[entries.length - 1]) - start + 1 },
      (_, index) => start + index,
    );

    const values: Record<string, (string | number)[]> = {
      P: this.positions,
      C: this.channels.map(({ key }) => key),
      Z: distinct(spanned, "plane"),
      T: this.times,
    };
    const letters = [...axes].filter((letter) => letter === "T" || values[letter].length > 1);
    this.letters = letters.join("");
    this.sizes = letters.map((letter) => values[letter].length);
    const indices = letters.map((letter) => new Map(values[letter].map((value, index) => [value, index])));
    for (const entry of entries) {
      const place: Record<string, string | number> = {
        P: entry.position,
        C: entry.channel,
        Z: entry.plane,
        T: timeOf(entry),
      };
      this.#entries.set(
        flatIndex(
          letters.map((letter, axis) => indices[axis].get(place[letter]) as number),
          this.sizes,
        ),
        entry,
      );
    }
  }

  entryAt(at: Selection): Entry | undefined {
    return this.#entries.get(flatIndex(at, this.sizes));
  }

  /** The files that have the first one's position, channel and plane, in the order of time. */
  timeline(): Entry[] {
    const { position, channel, plane } = this.first;
    return this.#inTime.filter(
      (entry) => entry.position === position && entry.channel === channel && entry.plane === plane,
    );
  }
}

function shapeOf({ sizes }: Stack): string {
  return formatShape(sizes.filter((size, axis) => size > 1 || axis >= sizes.length - 2));
}

function meaningOfAxes(
  path: string,
  outer: string,
  inner: Stack,
  hasZStep: boolean,
): { axes: string; notes: string[] } {
  const long = [...inner.axes].filter((_, axis) => inner.sizes[axis] > 1);
  const lacksZ = !outer.includes("Z") && !long.includes("Z");
  // MetaMorph's planes look like time points where the file has no z-step, but its `.nd` has.
  if (hasZStep && lacksZ && inner.format.startsWith("Meta"))
    return { axes: outer + inner.axes.replace(/[T?]/, "Z"), notes: [] };
  // Files that are each a movie may be positions, or parts of one movie, so the user has to say which.
  if (long.includes("T") && outer === "T") return { axes: `?${inner.axes}`, notes: [] };
  if (!(lacksZ && outer.includes("T") && long.filter((letter) => letter === "?").length === 1))
    return { axes: outer + inner.axes, notes: [] };
  return {
    axes: outer + inner.axes.replaceAll("?", "Z"),
    notes: [`the pages of each file in ${path} are taken for z-planes; if they are channels, add --axes CYX`],
  };
}

/** A copy often sets a file's size before it writes the data, so a file that ends in zeros may be unfinished. */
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
