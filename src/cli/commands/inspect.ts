import type { Command } from "commander";
import { formatShape } from "../../../protocol/arrays.js";
import { roundTo } from "../../core/numeric.js";
import type { Overrides } from "../../formats/read/input.js";
import { type Movie, moviesOf } from "../../formats/read/movie.js";
import { openStacks } from "../../formats/read/open.js";
import { overrideScale, positive } from "../../formats/units.js";
import { withOverrides } from "../support/options.js";
import { print, printable, say } from "../support/terminal.js";

type Description = Record<string, unknown>;

/** The width of the column of field names, which fits the longest. */
const NAME_WIDTH = 10;

export function addInspect(program: Command): void {
  withOverrides(program.command("inspect <path>"))
    .description("show how cellwire understands a file or a folder, without tracking it")
    .option("--json", "print the answer as JSON, with an entry for each position")
    .action(async (path: string, options: Overrides & { json?: boolean }) => {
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

async function describeMovies(path: string, options: Overrides): Promise<Description[]> {
  const { axes, pattern, channel: channels } = options;
  const stacks = await openStacks(path, { growing: false, labels: false, axes, pattern, channels });
  const movies = stacks.flatMap((stack) => moviesOf(stack, { axes, channels }));
  if (movies[0]?.folder) say(movies[0].folder.summary);
  for (const note of new Set(movies.flatMap(({ notes }) => notes))) say(`note: ${note}`);
  const descriptions: Description[] = [];
  for (const movie of movies) {
    descriptions.push({
      position: movies.length > 1 ? movie.position : undefined,
      well: movie.folder?.well,
      site: movie.folder?.site,
      format: movie.format,
      axes: movie.axes,
      sizes: movie.sizes,
      type: movie.dtype,
      frames: movie.times.length,
      shape: movie.shape,
      planes: movie.shape.at(-3),
      channels: movie.channels ?? movie.channelCount,
      aliases: movie.dyes,
      ...overrideScale(movie, options),
      interval: options.interval ?? movie.interval ?? (await measureInterval(movie)),
    });
  }
  return descriptions;
}

/** The mean seconds from one frame to the next, by the frames' own times. */
async function measureInterval({ times, timeOf }: Movie): Promise<number | undefined> {
  const last = times.length - 1;
  if (last < 1) return undefined;
  const seconds = Number(await timeOf(last)) - Number(await timeOf(0));
  return positive(roundTo(seconds / (times[last] - times[0]), 3));
}

async function describePoints(path: string): Promise<Description[]> {
  const { dimensions, times, unit, at } = (await import("../../formats/read/points.js")).readPoints(path);
  const points = times.reduce((sum, t) => sum + (at(t).points?.shape[0] ?? 0), 0);
  const { features } = at(times[0]);
  return [
    {
      format: "points",
      axes: "ZYX".slice(-dimensions),
      frames: times.length,
      points,
      unit,
      features: features && Object.keys(features),
    },
  ];
}
