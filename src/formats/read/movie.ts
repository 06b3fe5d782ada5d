import { type DataType, formatShape, type NdArray, sizeOf } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import { MAX_FRAME_PIXELS } from "../../core/header.js";
import { fileError } from "../errors.js";
import type { Progress, Selection, Stack } from "./stack.js";

/** One position of a stack, as frames. */
export interface Movie {
  position?: string;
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
  /** The `t` of each complete frame. */
  times: number[];
  notes: string[];
  read(index: number): Promise<NdArray[]>;
  timeOf(index: number): number | undefined;
  fileOf(index: number): string;
  progress(index: number): Promise<Progress>;
}

export interface Reading {
  axes?: string;
  /** For what goes with an image: the axes to assume where the stack leaves them open. */
  like?: string;
  /** By name, or by number from 0. */
  channels?: string[];
}

const MAX_FRAMES = 1e7;
const MAX_POSITIONS_OR_CHANNELS = 50_000;

/** Tries the given letters on all axes, on those longer than 1, and on either without the first, which a series adds. */
function applyAxes(stack: Stack, given: string): string | undefined {
  const all = stack.sizes.map((_, axis) => axis);
  const samples = stack.axes.indexOf("S");
  const long = all.filter((axis) => stack.sizes[axis] > 1 || "YX".includes(stack.axes[axis]));
  const unsampled = all.filter((axis) => axis !== samples);
  const planar = stack.format.includes("Zarr") ? given : given.replace(/YX([SC])$/, "$1YX");
  const series = stack.format.endsWith("files");
  const choices = [
    ...(series ? [long.filter((axis) => axis > 0), [...new Set([0, ...long])]] : [long]),
    all.filter((axis) => axis !== samples || stack.sizes[axis] > 1),
    ...(stack.sizes[samples] > 1 && !/[SC]/.test(given)
      ? [long.filter((axis) => unsampled.includes(axis))]
      : []),
  ];
  const chosen = choices.find(({ length }) => length === planar.length);
  if (!chosen || (!stack.format.includes("Zarr") && !planar.endsWith("YX"))) return undefined;
  return all
    .map(
      (axis) =>
        planar[chosen.indexOf(axis)] ??
        (stack.sizes[axis] > 1 || (series && axis === 0) ? stack.axes[axis] : "1"),
    )
    .join("");
}

function resolveAxes(stack: Stack, { axes: given, like }: Reading): string {
  const long = stack.sizes.flatMap((size, axis) =>
    size > 1 || "YX".includes(stack.axes[axis]) ? [axis] : [],
  );
  const found = `${formatShape(long.map((axis) => stack.sizes[axis]))} (${long.map((axis) => stack.axes[axis]).join("")})`;
  const vague = (axes: string): boolean => long.some((axis) => axes[axis] === "?");
  let axes: string | undefined = stack.axes;
  if (like !== undefined) axes = given || vague(axes) ? (applyAxes(stack, like) ?? axes) : axes;
  else if (given) axes = applyAxes(stack, given);
  if (!axes) throw fileError(stack.path, `--axes ${given} does not fit its shape, ${found}`);
  if (vague(axes)) {
    const letters = long.map((axis) => stack.axes[axis]).join("");
    const example = (...meanings: string[]): string =>
      `--axes ${letters.replace(/\?/g, () => meanings.shift() ?? "C")}`;
    const advice = letters.includes("T")
      ? `positions (${example("P")}), more time points (${example("T")}) or z-planes (${example("Z")})`
      : `time (${example("T", "Z")}) or depth (${example("Z", "C")})`;
    throw fileError(stack.path, `its shape is ${found}, and it does not say whether ? is ${advice}`);
  }
  const resolved = axes;
  return [...resolved]
    .map((letter, axis) => (stack.sizes[axis] === 1 && "Z?".includes(letter) ? "1" : letter))
    .join("");
}

/** Splits a stack into a movie for each position. */
export function moviesOf(stack: Stack, reading: Reading): Movie[] {
  const { sizes, path } = stack;
  const axes = resolveAxes(stack, reading);
  const axesOf = (letters: string): number[] =>
    sizes.flatMap((_, axis) => (letters.includes(axes[axis]) ? [axis] : []));
  const countOf = (letters: string): number => sizeOf(axesOf(letters).map((axis) => sizes[axis]));
  const order = [...axesOf("Z"), ...axesOf("Y"), ...axesOf("X")];
  if (axesOf("Z").length > 1) throw fileError(path, "it has two z-axes; name them with --axes");
  const shape = order.map((axis) => sizes[axis]);
  if (
    !(sizeOf(shape) >= 1 && sizeOf(shape) <= MAX_FRAME_PIXELS) ||
    countOf("PTCS") > MAX_FRAMES ||
    Math.max(countOf("P"), countOf("CS")) > MAX_POSITIONS_OR_CHANNELS
  ) {
    throw fileError(path, `its shape, ${formatShape(sizes)}, is absurd`);
  }
  const select = (places: Record<string, number>): Selection => {
    const at: Selection = sizes.map((_, axis) => (order.includes(axis) ? null : 0));
    for (let [letters, rest] of Object.entries(places)) {
      for (const axis of axesOf(letters).reverse()) {
        at[axis] = rest % sizes[axis];
        rest = Math.floor(rest / sizes[axis]);
      }
    }
    return at;
  };

  const names = namesOfChannels(stack, axes, countOf("CS"));
  const chosen =
    reading.channels?.map((channel) => findChannel(channel, names, countOf("CS"), path)) ??
    Array.from({ length: countOf("CS") }, (_, i) => i);
  const ownTimes =
    axesOf("T").length === 1 && axes.indexOf("T") === stack.axes.indexOf("T") ? stack.times : undefined;
  const { z, y, x } = stack.scale ?? {};
  const long = sizes.flatMap((size, axis) => (size > 1 || order.includes(axis) ? [axis] : []));
  return Array.from({ length: countOf("P") }, (_, position): Movie => {
    const selections = (place: number): Selection[] =>
      chosen.map((channel) => select({ P: position, T: place, CS: channel }));
    const places = Array.from({ length: countOf("T") }, (_, place) => place).filter(
      (place) => !stack.has || selections(place).every(stack.has),
    );
    const times = places.map((place) => ownTimes?.[place] ?? place);
    const name = axesOf("P").length
      ? stack.positions?.length === countOf("P")
        ? stack.positions[position]
        : String(position)
      : undefined;
    const notes = [...(reading.axes ? [] : (stack.notes ?? []))];
    if (places.length < countOf("T"))
      notes.push(
        `${countOf("T") - places.length} time points of ${path} lack planes, and are left out; --channel can choose fewer`,
      );
    if (x && shape.length === 3 && !z)
      notes.push(`${path} gives no z-step, so voxels are taken for cubes; --scale sets it`);
    return {
      position: [stack.position, name].filter(Boolean).join("_") || undefined,
      format: stack.format,
      axes: long.map((axis) => axes[axis]).join(""),
      sizes: long.map((axis) => sizes[axis]),
      dtype: stack.dtype,
      shape,
      scale: x ? [z ?? x, y ?? x, x].slice(-shape.length) : undefined,
      unit: stack.unit,
      interval: stack.interval,
      channelCount: chosen.length,
      channels: names && chosen.map((channel) => names[channel]),
      times,
      notes,
      async read(index) {
        const arrays: NdArray[] = [];
        for (const at of selections(places[index])) arrays.push({ data: await stack.read(at, order), shape });
        return arrays;
      },
      timeOf: (index) =>
        (ownTimes && stack.timeAt?.(selections(places[index])[0])) ??
        (stack.interval && stack.interval * times[index]),
      fileOf: (index) => stack.fileOf?.(selections(places[index])[0]) ?? path,
      async progress(index) {
        const states = await Promise.all(
          selections(places[index]).map((at) => stack.progress?.(at) ?? { stamp: "listed", whole: true }),
        );
        return {
          stamp: states.map(({ stamp }) => stamp).join(""),
          whole: states.every(({ whole }) => whole),
        };
      },
    };
  });
}

/** Names that can serve as column names: all there, printable, and made distinct. */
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
          .slice(0, 100),
      );
  if (names?.length !== count || names.includes("")) return undefined;
  return names.map((name, index) => (names.indexOf(name) < index ? `${name}_${index}` : name));
}

function findChannel(wanted: string, names: string[] | undefined, count: number, path: string): number {
  const index = names?.includes(wanted)
    ? names.indexOf(wanted)
    : /^\d+$/.test(wanted)
      ? Number(wanted)
      : count;
  if (index < count) return index;
  throw new CellwireError(
    "bad_file",
    `${path} has no channel "${wanted}"; it has ${names?.join(", ") ?? `0 to ${count - 1}`}`,
  );
}
