import { formatShape, type NdArray } from "../../../protocol/arrays.js";
import { CellwireError } from "../../../protocol/errors.js";
import type { Frame } from "../../../protocol/frames.js";
import type { Declaration } from "../../../protocol/requests.js";
import { fileError } from "../errors.js";
import type { Progress } from "../images/stack.js";
import { calibrate } from "./calibration.js";
import { type Movie, moviesOf } from "./movie.js";
import { openStacks } from "./open.js";
import type { PointTable } from "./points.js";

/** The flags that override what files say about themselves. */
export interface Overrides {
  axes?: string;
  scale?: number[];
  unit?: string;
  /** Seconds between frames. */
  interval?: number;
  channel?: string[];
  pattern?: string;
}

export interface InputOptions extends Overrides {
  image?: string[];
  labels?: string[];
  foreground?: string;
  contours?: string;
  points?: string;
  labelSuffixes?: string[];
}

/** One position's layers on disk, read a frame at a time. */
export interface Input {
  /** Its name, where there are several. */
  position?: string;
  /** Its name with its well and site, where it lies on a plate. */
  fullPosition?: string;
  declaration: Declaration;
  /** Each frame's `t`. */
  times: number[];
  /** How each folder was understood. */
  summaries: string[];
  notes: string[];
  read(index: number): Promise<Frame>;
  /** The files that a frame comes from, for use in messages. */
  filesOf(index: number): string[];
  /** How far each layer of a frame has been written. */
  progress(index: number): Promise<Progress[]>;
}

type Layer = "image" | "labels" | "foreground" | "contours";
type Source = { layer: Layer; path: string; beside?: string };

/**
 * Lists the layers that the options name. It throws for flags that cannot be combined, without reading the
 * disk.
 */
export function sourcesOf({
  image = [],
  labels = [],
  foreground,
  contours,
  points,
  labelSuffixes = [],
  channel,
}: InputOptions): Source[] {
  const sources: Source[] = [
    ...image.map((path): Source => ({ layer: "image", path })),
    ...labels.map((path): Source => ({ layer: "labels", path })),
    ...image.flatMap((path) => labelSuffixes.map((beside): Source => ({ layer: "labels", path, beside }))),
    ...(foreground ? [{ layer: "foreground", path: foreground } as const] : []),
    ...(contours ? [{ layer: "contours", path: contours } as const] : []),
  ];
  const refuse = (problem: string): never => {
    throw new CellwireError("bad_file", problem);
  };
  if (Boolean(foreground) !== Boolean(contours)) refuse("--foreground and --contours must come together");
  if (labelSuffixes.length && !image.length) refuse("--label-suffixes needs --image");
  if (points && sources.length > image.length) refuse("--points can be combined with --image only");
  if (!points && !sources.length)
    refuse("there is no input; give --image, --labels, --foreground with --contours, or --points");
  if (channel && !sources.length) refuse("--channel needs --image");
  return sources;
}

/** Opens an input for each position. While `growing`, the layers may differ in their positions and frames. */
export async function openInputs(options: InputOptions, growing = false): Promise<Input[]> {
  const sources = sourcesOf(options);
  const layers: Movie[][] = [];
  for (const { layer, path, beside } of sources) {
    const firstMovie = layers[0]?.[0];
    const { axes, pattern } = options;
    const channels = layer === sources[0].layer ? options.channel : undefined;
    const stacks = await openStacks(path, {
      growing,
      axes,
      pattern,
      channels,
      suffixes: layer === "image" || beside ? options.labelSuffixes : [],
      beside,
      alsoLabels: layer === "image" && options.labels?.includes(path),
      labels: layer === "labels",
      plane: firstMovie?.shape.slice(-2),
    });
    const like = firstMovie && layer !== "image" ? firstMovie.axes.replace(/[CS]/g, "") : undefined;
    layers.push(stacks.flatMap((stack) => moviesOf(stack, { axes, like, channels })));
  }
  const table = options.points ? (await import("./points.js")).readPoints(options.points) : undefined;
  if (table && layers[0]?.length > 1)
    throw fileError(options.points as string, "points cannot go with an image of several positions");
  if (layers.length === 0) return [combine(sources, [], table, options)];

  return matchPositions(sources, layers, growing).map((movies) => {
    requireEqual(
      sources,
      "shape",
      movies.map(({ shape }) => formatShape(shape)),
    );
    if (!growing)
      requireEqual(
        sources,
        "number of frames",
        movies.map(({ times }) => times.length),
      );
    return {
      ...combine(sources, movies, table, options),
      position: layers[0].length > 1 ? movies[0].position : undefined,
      fullPosition: movies[0].folder?.fullName,
    };
  });
}

function requireEqual(sources: Source[], what: string, values: (number | string)[]): void {
  if (new Set(values).size < 2) return;
  const each = sources.map(
    ({ path, beside = "" }, i) => `${path}${beside && ` (${beside})`} has ${values[i]}`,
  );
  throw new CellwireError("bad_file", `the inputs differ in their ${what}: ${each.join(", ")}`);
}

/** Each position's movie in every layer. Layers that name their positions alike are matched by name, and others in order. */
function matchPositions(sources: Source[], layers: Movie[][], growing: boolean): Movie[][] {
  const nameOf = ({ folder, position }: Movie): string | undefined => folder?.fullName ?? position;
  const byName = layers.map((movies) => new Map(movies.map((movie) => [nameOf(movie), movie])));
  const shared = [...byName[0].keys()].filter((name) => byName.every((own) => own.has(name)));
  const areNamedAlike = shared.length > 0 && byName.every(({ size }, layer) => size === layers[layer].length);
  if (!(growing && areNamedAlike))
    requireEqual(
      sources,
      "number of positions",
      layers.map(({ length }) => length),
    );
  if (!areNamedAlike) return layers[0].map((_, position) => layers.map((movies) => movies[position]));
  if (!growing && shared.length < layers[0].length) {
    const others = byName.map(
      (own) => [...own.keys()].filter((name) => !shared.includes(name)).join(" and ") || "no other",
    );
    requireEqual(sources, "positions", others);
  }
  return shared.map((name) => byName.map((own) => own.get(name) as Movie));
}

function combine(
  sources: Source[],
  movies: Movie[],
  table: PointTable | undefined,
  options: InputOptions,
): Input {
  const [firstMovie] = movies as (Movie | undefined)[];
  const times =
    firstMovie?.times.slice(0, Math.min(...movies.map((movie) => movie.times.length))) ??
    (table as PointTable).times;
  if (table && (table.times.at(-1) as number) > (times.at(-1) as number)) {
    throw fileError(
      options.points as string,
      `it has points at t = ${table.times.at(-1)}, but the image ends at t = ${times.at(-1)}`,
    );
  }
  const of = (layer: Layer): Movie[] => movies.filter((_, i) => sources[i].layer === layer);
  const several = [
    ...of("foreground"),
    ...of("contours"),
    ...of("labels").filter(({ axes }) => axes.includes("S")),
  ].find(({ channelCount }) => channelCount > 1);
  if (several)
    throw fileError(
      several.fileOf(0),
      "it has several colours or channels, where one value per pixel is needed; if they are planes, say so with --axes",
    );

  const names = of("image").flatMap(({ channels }) => channels ?? [""]);
  const { scale, unit, notes } = calibrate(movies, table, options);
  const timeOf = async (index: number): Promise<number | undefined> => {
    if (options.interval) return options.interval * times[index];
    for (const movie of movies) {
      const time = await movie.timeOf(index);
      if (time !== undefined) return time;
    }
    return table?.secondsAt(times[index]);
  };
  return {
    declaration: {
      ...(firstMovie ? { shape: firstMovie.shape } : { dimensions: table?.dimensions }),
      scale,
      unit,
      channels:
        names.length && !names.includes("") && new Set(names).size === names.length ? names : undefined,
    },
    times,
    summaries: movies.flatMap(({ folder }) => folder?.summary ?? []),
    notes: [...movies.flatMap((movie) => movie.notes), ...notes],
    filesOf: (index) => [
      ...movies.map((movie) => movie.fileOf(index)),
      ...(options.points ? [options.points] : []),
    ],
    progress: (index) => Promise.all(movies.map((movie) => movie.progress(index))),
    async read(index) {
      const arrays = async (layer: Layer): Promise<NdArray[] | undefined> =>
        of(layer).length
          ? (await Promise.all(of(layer).map((movie) => movie.read(index)))).flat()
          : undefined;
      return {
        t: times[index],
        time: await timeOf(index),
        image: await arrays("image"),
        labels: await arrays("labels"),
        foreground: (await arrays("foreground"))?.[0],
        contours: (await arrays("contours"))?.[0],
        ...table?.at(times[index], { scale, unit }),
      };
    },
  };
}

/** Adds the names of a frame's files to an error about that frame. */
export function blameFiles(error: unknown, input: Input, index: number): unknown {
  if (!(error instanceof CellwireError) || !["bad_frame", "time_reversed"].includes(error.code)) return error;
  return new CellwireError(error.code, `${error.message} (from ${input.filesOf(index).join(", ")})`);
}
