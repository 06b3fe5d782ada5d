import type { Command } from "commander";
import { formatShape } from "../../../protocol/arrays.js";
import type { InputOptions } from "../../formats/read/input.js";
import { type Movie, moviesOf } from "../../formats/read/movie.js";
import { openStacks } from "../../formats/read/open.js";
import { withOverrides } from "../support/options.js";
import { print, printable, say } from "../support/terminal.js";

type Description = Record<string, unknown>;

/** The width of the column of field names, which fits the longest. */
const NAME_WIDTH = 10;

export function addInspect(program: Command): void {
  withOverrides(program.command("inspect <path>"))
    .description("show how a file, folder, glob or Zarr is understood")
    .option("--json", "print it as JSON, with an entry per position")
    .action(async (path: string, options: InputOptions & { json?: boolean }) => {
      const described = /\.(csv|tsv|txt)$/i.test(path)
        ? await describePoints(path)
        : await describeMovies(path, options);
      if (options.json) return print(JSON.stringify(described, null, 2));
      const blocks = described.map((fields) =>
        Object.entries(fields).flatMap(([name, value]) =>
          value === undefined ? [] : [`${name.padEnd(NAME_WIDTH)} ${format(name, value)}`],
        ),
      );
      await print(printable(blocks.map((lines) => lines.join("\n")).join("\n\n")));
    });
}

function format(name: string, value: unknown): string {
  if (name === "interval") return `${value} s`;
  if (!Array.isArray(value)) return String(value);
  return typeof value[0] === "number" ? formatShape(value) : value.join(", ");
}

async function describeMovies(
  path: string,
  { axes, channel: channels, scale }: InputOptions,
): Promise<Description[]> {
  const movies = (await openStacks(path, { growing: false, labels: false })).flatMap((stack) =>
    moviesOf(stack, { axes, channels }),
  );
  for (const note of new Set(movies.flatMap(({ notes }) => notes))) say(`note: ${note}`);
  return movies.map((movie: Movie) => ({
    position: movies.length > 1 ? movie.position : undefined,
    format: movie.format,
    axes: movie.axes,
    sizes: movie.sizes,
    type: movie.dtype,
    frames: movie.times.length,
    shape: movie.shape,
    channels: movie.channels ?? movie.channelCount,
    scale: scale ?? movie.scale,
    unit: scale ? undefined : movie.unit,
    interval: movie.interval,
  }));
}

async function describePoints(path: string): Promise<Description[]> {
  const { dimensions, times, at } = (await import("../../formats/read/points.js")).readPoints(path);
  const points = times.reduce((sum, t) => sum + (at(t).points?.shape[0] ?? 0), 0);
  const { features } = at(times[0]);
  return [
    {
      format: "points",
      axes: "ZYX".slice(-dimensions),
      frames: times.length,
      points,
      features: features && Object.keys(features),
    },
  ];
}
