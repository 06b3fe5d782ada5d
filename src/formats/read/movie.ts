import { type DataType, formatShape, type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { fileError } from "../errors.js";
import type { FolderPosition, Progress, Selection, Stack } from "../images/stack.js";

/** One position of a stack, as frames. */
export interface Movie {
  position?: string;
  folder?: FolderPosition;
  format: string;
  /** The axes as they were understood, without those of length 1. */
  axes: string;
  sizes: number[];
  dtype: DataType;
  shape: number[];
  scale?: number[];
  unit?: string;
  interval?: number;
  channelCount: number;
  channels?: string[];
  dyes?: string[];
  /** The `t` of each complete frame. */
  times: number[];
  notes: string[];
  read(index: number): Promise<NdArray[]>;
  timeOf(index: number): Promise<number | undefined>;
  fileOf(index: number): string;
  progress(index: number): Promise<Progress>;
}

export interface MovieOptions {
  axes?: string;
  /**
   * The axes of the image that this stack accompanies. They are assumed where the stack does not name its
   * own.
   */
  like?: string;
  /** The channels to read, by name or by number from 0. */
  channels?: string[];
}

// These two limits are chosen far above any real data set. They stop a corrupt header from using up the
// memory.
const MAX_FRAMES = 1e7;
const MAX_POSITIONS_OR_CHANNELS = 50_000;
/** Half of the protocol's limit on a name, which leaves room for the suffix that makes a name distinct. */
const MAX_CHANNEL_NAME_LENGTH = 100;

/** The axes that a user would count: Y, X, and every other axis that is longer than 1. */
function countedAxes(stack: Stack): number[] {
  return stack.sizes.flatMap((size, axis) => (size > 1 || "YX".includes(stack.axes[axis]) ? [axis] : []));
}

/**
 * Gives each axis of the stack a letter from `given`, or returns undefined if the letters do not fit. Users
 * leave out axes of length 1, the colour samples, or the axis along a series of files, so each of these
 * readings is tried. An unnamed axis of length 1 gets the letter "1".
 */
function applyAxes(stack: Stack, given: string): string | undefined {
  const isZarr = stack.format.includes("Zarr");
  const isSeries = Boolean(stack.fileAxes);
  // The TIFF readers put colour samples before Y and X, wherever they lie in the file.
  const letters = isZarr ? given : given.replace(/YX([SC])$/, "$1YX");
  if (!isZarr && !letters.endsWith("YX")) return undefined;

  const all = stack.sizes.map((_, axis) => axis);
  const counted = countedAxes(stack);
  const sampleAxis = stack.axes.indexOf("S");
  const hasColours = stack.sizes[sampleAxis] > 1;
  const withinFile = counted.filter((axis) => axis > 0);
  const choices = isSeries ? [withinFile, [0, ...withinFile]] : [counted];
  choices.push(all.filter((axis) => axis !== sampleAxis || hasColours));
  if (hasColours && !/[SC]/.test(given)) choices.push(counted.filter((axis) => axis !== sampleAxis));
  if (isSeries) choices.push(counted.filter((axis) => axis >= (stack.fileAxes as number)));
  const named = choices.find(({ length }) => length === letters.length);
  if (!named) return undefined;

  const letterOf = (axis: number): string => {
    if (named.includes(axis)) return letters[named.indexOf(axis)];
    const keepsOwnLetter = stack.sizes[axis] > 1 || axis < (stack.fileAxes ?? 0);
    return keepsOwnLetter ? stack.axes[axis] : "1";
  };
  return all.map(letterOf).join("");
}

/** Decides what each axis means. It throws, with advice, where neither the file nor the user says so. */
function resolveAxes(stack: Stack, { axes: given, like }: MovieOptions): string {
  const counted = countedAxes(stack);
  const letters = counted.map((axis) => stack.axes[axis]).join("");
  const found = `${formatShape(counted.map((axis) => stack.sizes[axis]))} (${letters})`;
  const hasUnknown = (axes: string): boolean => counted.some((axis) => axes[axis] === "?");
  let axes: string | undefined = stack.axes;
  if (like !== undefined) {
    if (given || hasUnknown(axes)) axes = applyAxes(stack, like) ?? axes;
  } else if (given) axes = applyAxes(stack, given);
  if (!axes) throw fileError(stack.path, `--axes ${given} does not fit its shape, ${found}`);
  if (hasUnknown(axes)) {
    const example = (...meanings: string[]): string =>
      `--axes ${letters.replace(/\?/g, () => meanings.shift() ?? "C")}`;
    const advice = letters.includes("T")
      ? `positions (${example("P")}), more time points (${example("T")}) or z-planes (${example("Z")})`
      : `time (${example("T", "Z")}) or depth (${example("Z", "C")})`;
    throw fileError(stack.path, `its shape is ${found}, and it does not say whether ? is ${advice}`);
  }
  return [...axes]
    .map((letter, axis) => (stack.sizes[axis] === 1 && "Z?".includes(letter) ? "1" : letter))
    .join("");
}

/** A stack's axes, once each has its letter. Several axes with one letter count as one flattened axis. */
class StackAxes {
  readonly letters: string;
  readonly sizes: number[];
  /** The axes of one frame, in the order Z, Y, X. */
  readonly spatial: number[];
  readonly frameShape: number[];

  constructor(letters: string, sizes: number[]) {
    this.letters = letters;
    this.sizes = sizes;
    this.spatial = [...this.named("Z"), ...this.named("Y"), ...this.named("X")];
    this.frameShape = this.spatial.map((axis) => sizes[axis]);
  }

  /** The axes that have any of these letters. */
  named(letters: string): number[] {
    return this.sizes.flatMap((_, axis) => (letters.includes(this.letters[axis]) ? [axis] : []));
  }

  /** The product of the lengths of the axes that have any of these letters. */
  count(letters: string): number {
    return sizeOf(this.named(letters).map((axis) => this.sizes[axis]));
  }

  /** Selects one channel of one frame. */
  select(position: number, timeIndex: number, channel: number): Selection {
    const at: Selection = this.sizes.map((_, axis) => (this.spatial.includes(axis) ? null : 0));
    for (const [letters, flat] of Object.entries({ P: position, T: timeIndex, CS: channel })) {
      let rest = flat;
      for (const axis of this.named(letters).reverse()) {
        at[axis] = rest % this.sizes[axis];
        rest = Math.floor(rest / this.sizes[axis]);
      }
    }
    return at;
  }
}

interface ChosenChannels {
  indices: number[];
  names?: string[];
}

/** Splits a stack into a movie for each position. */
export function moviesOf(stack: Stack, options: MovieOptions): Movie[] {
  const axes = new StackAxes(resolveAxes(stack, options), stack.sizes);
  checkSizes(stack.path, axes);
  const channels = chooseChannels(stack, axes, options.channels);
  return Array.from({ length: axes.count("P") }, (_, position): Movie => {
    const frames = framesOf(stack, axes, position, channels.indices);
    return {
      ...formatOfFrames(stack, axes),
      ...frames,
      position: nameOfPosition(stack, axes, position),
      channelCount: channels.indices.length,
      channels: channels.names,
      dyes: stack.dyes && channels.indices.map((index) => stack.dyes?.[index] ?? ""),
      folder: stack.folder,
      notes: notesOn(stack, axes, options, frames.times.length),
    };
  });
}

function checkSizes(path: string, axes: StackAxes): void {
  if (axes.named("Z").length > 1) throw fileError(path, "it has two z-axes; name them with --axes");
  const pixels = sizeOf(axes.frameShape);
  if (
    !(pixels >= 1 && pixels <= MAX_FRAME_PIXELS) ||
    axes.count("PTCS") > MAX_FRAMES ||
    Math.max(axes.count("P"), axes.count("CS")) > MAX_POSITIONS_OR_CHANNELS
  ) {
    throw fileError(path, `its shape, ${formatShape(axes.sizes)}, is absurd (empty, or too large to read)`);
  }
}

function chooseChannels(stack: Stack, axes: StackAxes, wanted: string[] | undefined): ChosenChannels {
  const count = axes.count("CS");
  const names = namesOfChannels(stack, axes.letters, count);
  const indices = wanted
    ? wanted.map((channel) => findChannel(channel, names, count, stack))
    : Array.from({ length: count }, (_, index) => index);
  return { indices, names: names && indices.map((index) => names[index]) };
}

function formatOfFrames(
  stack: Stack,
  axes: StackAxes,
): Pick<Movie, "format" | "axes" | "sizes" | "dtype" | "shape" | "scale" | "unit" | "interval"> {
  const shown = axes.sizes.flatMap((size, axis) => (size > 1 || axes.spatial.includes(axis) ? [axis] : []));
  const { z, y, x } = stack.scale ?? {};
  return {
    format: stack.format,
    axes: shown.map((axis) => axes.letters[axis]).join(""),
    sizes: shown.map((axis) => axes.sizes[axis]),
    dtype: stack.dtype,
    shape: axes.frameShape,
    scale: x ? [z ?? x, y ?? x, x].slice(-axes.frameShape.length) : undefined,
    unit: stack.unit,
    interval: stack.interval,
  };
}

/** Gives access to those time points of a position that have every plane of the chosen channels. */
function framesOf(
  stack: Stack,
  axes: StackAxes,
  position: number,
  channels: number[],
): Pick<Movie, "times" | "read" | "timeOf" | "fileOf" | "progress"> {
  const selectChannels = (timeIndex: number): Selection[] =>
    channels.map((channel) => axes.select(position, timeIndex, channel));
  const complete = Array.from({ length: axes.count("T") }, (_, timeIndex) => timeIndex).filter(
    (timeIndex) => !stack.has || selectChannels(timeIndex).every(stack.has),
  );
  const selectionsOf = (index: number): Selection[] => selectChannels(complete[index]);
  // The file's own times are valid only if its time axis is still the one time axis.
  const keepsTimeAxis = axes.named("T").length === 1 && axes.letters.indexOf("T") === stack.axes.indexOf("T");
  const ownTimes = keepsTimeAxis ? stack.times : undefined;
  const times = complete.map((timeIndex) => ownTimes?.[timeIndex] ?? timeIndex);
  return {
    times,
    async read(index) {
      const arrays: NdArray[] = [];
      for (const at of selectionsOf(index))
        arrays.push({ data: await stack.read(at, axes.spatial), shape: axes.frameShape });
      return arrays;
    },
    async timeOf(index) {
      const recorded = ownTimes && (await stack.timeAt?.(selectionsOf(index)[0]));
      return recorded ?? (stack.interval && stack.interval * times[index]);
    },
    fileOf: (index) => stack.fileOf?.(selectionsOf(index)[0]) ?? stack.path,
    async progress(index) {
      const states = await Promise.all(
        selectionsOf(index).map((at) => stack.progress?.(at) ?? { stamp: "listed", whole: true }),
      );
      return {
        stamp: states.map(({ stamp }) => stamp).join(""),
        whole: states.every(({ whole }) => whole),
      };
    },
  };
}

/** Joins the stack's own position name and the name of the index on its position axis, where it has them. */
function nameOfPosition(stack: Stack, axes: StackAxes, position: number): string | undefined {
  const parts = [stack.position];
  if (axes.named("P").length > 0) {
    parts.push(stack.positions?.length === axes.count("P") ? stack.positions[position] : String(position));
  }
  return parts.filter(Boolean).join("_") || undefined;
}

/** Tells the user what was assumed or left out. */
function notesOn(stack: Stack, axes: StackAxes, options: MovieOptions, completeFrames: number): string[] {
  const notes = (stack.notes ?? []).filter((note) => !(options.axes && note.includes("--axes")));
  const incomplete = axes.count("T") - completeFrames;
  if (incomplete > 0)
    notes.push(
      `${[stack.path, stack.position].filter(Boolean).join(", position ")} lacks files or planes for ${incomplete} of its time points, which are left out; if only some channels are incomplete, choose the others with --channel`,
    );
  if (stack.scale?.x && !stack.scale.z && axes.frameShape.length === 3)
    notes.push(
      `${stack.path} gives no z-step, so it is assumed to equal the pixel size; set it with --scale`,
    );
  return notes;
}

/**
 * The channels' names, made printable and distinct so that they can name columns. It returns undefined if any
 * channel has no name.
 */
function namesOfChannels(
  { channels, sizes, axes: own }: Stack,
  axes: string,
  count: number,
): string[] | undefined {
  const colours =
    sizes[own.indexOf("S")] === count && axes[own.indexOf("S")] === "S" && (count === 3 || count === 4);
  const names = colours
    ? ["red", "green", "blue", "alpha"].slice(0, count)
    : channels?.map((name) =>
        name
          .replace(/[\p{Cc}\p{Cs}]/gu, " ")
          .trim()
          .slice(0, MAX_CHANNEL_NAME_LENGTH),
      );
  if (names?.length !== count || names.includes("")) return undefined;
  return names.map((name, index) => (names.indexOf(name) < index ? `${name}_${index}` : name));
}

function findChannel(
  wanted: string,
  names: string[] | undefined,
  count: number,
  { path, dyes }: Stack,
): number {
  if (names?.includes(wanted)) return names.indexOf(wanted);
  if (dyes?.length === count && dyes.includes(wanted)) return dyes.indexOf(wanted);
  if (/^\d+$/.test(wanted) && Number(wanted) < count) return Number(wanted);
  throw new CellwireError(
    "bad_file",
    `${path} has no channel "${wanted}"; it has ${names?.join(", ") ?? `0 to ${count - 1}`}`,
  );
}
