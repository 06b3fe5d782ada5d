import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { type ErrorRates, SegmentationErrors } from "../../src/simulate/errors/errors.js";
import { Microscope } from "../../src/simulate/microscope.js";
import { Random } from "../../src/simulate/random.js";
import { SAMPLE_NAMES, Sample, type SampleFrame, type SampleName } from "../../src/simulate/sample/sample.js";
import { drawnMovie } from "./drawn.js";
import { type Movie, type MovieForm, type MovieSource, measureMovie } from "./movie.js";
import { meetingPairs } from "./pairs.js";
import { type RealMovie, readRealMovie } from "./real.js";

/** One movie of the training set. `source` is the name of the real movie or of the simulated organism. */
export interface Entry {
  name: string;
  source: string;
  make(): Promise<Movie>;
}

/** How many simulated movies there are of each kind. The kinds that no real movie covers, or only one, get more. */
const SIMULATED: Record<SampleName | "culture" | "drawn" | "pairs", number> = {
  colony: 70,
  "mother-machine": 60,
  yeast: 60,
  epithelium: 30,
  embryo: 24,
  crawlers: 130,
  nuclei: 80,
  culture: 60,
  drawn: 1200,
  pairs: 200,
};
/** A simulated movie ends at either of these. */
const MAX_FRAMES = 50;
const MAX_DETECTIONS = 3000;
/** A real movie is used in as many variants as it takes to reach this many detections, so small movies count too. */
const DETECTIONS_PER_REAL_MOVIE = 40_000;
const MAX_VARIANTS = 14;
const MIN_VARIANTS = 2;
const MIN_VARIANTS_OF_MASKS = 5;
/** Every second and third frame is a cheap source of larger steps. The myoblasts were filmed far more densely. */
const STRIDES = [1, 2, 1, 3, 1, 2];
const MYOBLAST_STRIDES = [4, 8, 12];

function logUniform(random: Random, low: number, high: number): number {
  return low * (high / low) ** random.uniform();
}

/** Half of the movies are perfect. The others have each kind of error or not, at rates from rare to frequent. */
function drawErrors(random: Random): Partial<ErrorRates> | undefined {
  if (random.uniform() < 0.5) return undefined;
  const rate = (high: number): number => (random.uniform() < 0.7 ? logUniform(random, high / 25, high) : 0);
  return {
    drops: rate(0.04),
    merges: rate(0.04),
    splits: rate(0.01),
    specks: rate(0.02),
    mitosisDrops: rate(0.4),
  };
}

function drawForm(random: Random, shareOfPoints: number): MovieForm {
  const asPoints = random.uniform() < shareOfPoints;
  return {
    asPoints,
    bounded: random.uniform() < 0.4,
    maxGap: [1, 1, 1, 1, 1, 0, 2, 3][Math.floor(random.uniform(0, 8))],
    stepGuess: random.uniform() < 0.1 ? logUniform(random, 0.7, 2.5) : undefined,
  };
}

/** Ends a movie when it is long enough. Some movies lose a frame now and then, as a server that is behind skips them. */
function* shoot(acquire: () => SampleFrame, random: Random): Generator<SampleFrame> {
  const skipping = random.uniform() < 0.12 ? 0.15 : 0;
  for (let count = 0, detections = 0; count < MAX_FRAMES && detections < MAX_DETECTIONS; ) {
    const frame = acquire();
    if (random.uniform() < skipping) continue;
    count++;
    // Crowded movies are cut short, but every movie is long enough for its statistics to settle.
    detections += Math.min(frame.cells.length, MAX_DETECTIONS / 15);
    yield frame;
  }
}

export function simulateOrganism(name: SampleName, seed: number): Movie {
  const random = new Random(1000 * seed + SAMPLE_NAMES.indexOf(name));
  const sample = new Sample(name, { seed, varied: true, errors: drawErrors(random) });
  const isVolume = sample.shape.length === 3;
  const form = drawForm(random, name === "embryo" ? 0.7 : 0.15);
  const image = !form.asPoints && !isVolume && random.uniform() < 0.3;
  const frames = shoot(() => sample.acquire({ image, labels: !(isVolume && form.asPoints) }), random);
  return measureMovie({ shape: sample.shape, scale: sample.scale, parents: sample.parents, frames }, form);
}

/** The plain culture of `Microscope`, often with only a few cells, in a plane or a small volume. */
function simulateCulture(seed: number): Movie {
  const random = new Random(~seed);
  const radius = random.uniform(4, 12);
  const cells = Math.round(logUniform(random, 1, 50));
  const side = Math.round(Math.min(400, radius * (6 + Math.sqrt(cells) * random.uniform(3, 9))));
  const isVolume = random.uniform() < 0.2;
  const shape = isVolume ? [10, Math.min(side, 128), Math.min(side, 128)] : [side, side];
  const scale = isVolume ? [random.uniform(2, 5), 1, 1] : [1, 1];
  const speed = radius * logUniform(random, 0.01, 1);
  const microscope = new Microscope({
    seed,
    shape,
    scale,
    cells,
    radius,
    speed,
    cycle: logUniform(random, 10, 100),
  });
  const form = drawForm(random, 0.3);
  const withImage = random.uniform() < 0.3;
  const rates = drawErrors(random);
  const errors = rates && new SegmentationErrors(rates, random, scale);
  // The stage wanders in some movies, and takes cells out of view and back.
  const wandering = random.uniform() < 0.25 ? side / 8 : 0;
  const parents = new Map<number, number>();
  const acquire = (): SampleFrame => {
    if (cells > 8 && random.uniform() < 0.2)
      microscope.moveStage({ x: wandering * random.normal(), y: wandering * random.normal() });
    const { frame, labels, cells: shown } = microscope.acquire();
    for (const { track_id, parent_track_id } of shown)
      if (parent_track_id > 0) parents.set(track_id, parent_track_id);
    const image = withImage ? frame.image : undefined;
    const perfect = {
      t: frame.t,
      labels,
      image,
      cells: shown.map((cell) => ({ ...cell, label: cell.track_id })),
    };
    return errors?.apply(perfect) ?? perfect;
  };
  return measureMovie({ shape, scale, parents, frames: shoot(acquire, random) }, form);
}

function simulateDrawing(seed: number): Movie {
  const random = new Random(31 * seed);
  const source = drawnMovie(random);
  const rates = drawErrors(random);
  const errors = rates && new SegmentationErrors({ ...rates, merges: 4 * (rates.merges ?? 0) }, random);
  const frames = [...source.frames].map((frame) => errors?.apply(frame) ?? frame);
  return measureMovie({ ...source, frames }, drawForm(random, 0.25));
}

function simulate(source: string, seed: number): Movie {
  if (source === "culture") return simulateCulture(seed);
  if (source === "pairs") {
    const random = new Random(37 * seed);
    return measureMovie(meetingPairs(random), drawForm(random, 0));
  }
  return source === "drawn" ? simulateDrawing(seed) : simulateOrganism(source as SampleName, seed);
}

/** Variant 0 is the movie as it is. The others take every few frames, add errors, or keep only the centres. */
export function varyRealMovie(movie: RealMovie, name: string, variant: number): Movie {
  const random = new Random(7919 * variant + movie.frames.length);
  const strides = name.startsWith("c2c12") ? MYOBLAST_STRIDES : STRIDES;
  const stride = strides[variant % strides.length];
  const offset = Math.floor(random.uniform(0, stride));
  const rates = variant < 2 ? undefined : drawErrors(random);
  const errors = rates && new SegmentationErrors(rates, random);
  const form = variant < 2 ? { asPoints: false, bounded: true, maxGap: 1 } : drawForm(random, 0.2);
  function* frames(): MovieSource["frames"] {
    const kept = movie.frames.filter((_, index) => index % stride === offset);
    for (const [t, frame] of kept.entries()) yield errors?.apply({ ...frame, t }) ?? { ...frame, t };
  }
  return measureMovie({ ...movie, frames: frames() }, { ...form, asPoints: form.asPoints || !movie.shape });
}

/** Every movie of the training set, in a fixed order. `data` is the folder of real movies. */
export async function listCorpus(data: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const [source, count] of Object.entries(SIMULATED)) {
    for (let seed = 1; seed <= count; seed++) {
      const make = async (): Promise<Movie> => simulate(source, seed);
      entries.push({ name: `${source}.${seed}`, source, make });
    }
  }
  // Only one real movie is held in memory at a time.
  let loaded: { source: string; movie: RealMovie } | undefined;
  for (const folder of readdirSync(data, { withFileTypes: true }).filter((entry) => entry.isDirectory())) {
    const source = folder.name;
    const detections = countLines(join(data, source, "cells.csv"));
    const variants = Math.min(
      MAX_VARIANTS,
      Math.max(
        existsSync(join(data, source, "labels")) ? MIN_VARIANTS_OF_MASKS : MIN_VARIANTS,
        Math.round(DETECTIONS_PER_REAL_MOVIE / detections),
      ),
    );
    for (let variant = 0; variant < variants; variant++) {
      const make = async (): Promise<Movie> => {
        if (loaded?.source !== source) loaded = { source, movie: await readRealMovie(join(data, source)) };
        return varyRealMovie(loaded.movie, source, variant);
      };
      entries.push({ name: `${source}.${variant}`, source, make });
    }
  }
  return entries;
}

function countLines(path: string): number {
  return readFileSync(path, "utf8").split("\n").length;
}
