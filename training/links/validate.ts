import { join } from "node:path";
import { type JudgedLink, type LinkScore, tabulateConfidence } from "../../bench/score-links.js";
import { printTable } from "../../bench/support.js";
import type { LinkModel } from "../../src/link/learned/networks/model.js";
import { SAMPLE_NAMES } from "../../src/simulate/sample/sample.js";
import { loadMovie } from "./cache.js";
import { simulateOrganism, varyRealMovie } from "./corpus.js";
import { trackDebris } from "./debris.js";
import { evaluate } from "./evaluate.js";
import type { Movie } from "./movie.js";
import { readRealMovie } from "./real.js";

/** The simulated organisms of the training set all have lower seeds. */
const FIRST_UNSEEN_SEED = 1001;
const SIMULATED_MOVIES = 6;

function formatMean(scores: LinkScore[]): string {
  const mean = (name: keyof LinkScore): number =>
    scores.reduce((sum, score) => sum + score[name], 0) / scores.length;
  return `${mean("linkF1").toFixed(4)} / ${mean("divisionF1").toFixed(3)}`;
}

function withoutLookAhead(movie: Movie): Movie {
  return {
    ...movie,
    header: { ...movie.header, settings: { ...movie.header.settings, window: 1, overlap: 0 } },
  };
}

/** Prints the scores on real movies, and how often their links are right at each confidence. */
export async function validateOnReal(
  model: LinkModel,
  data: string,
  work: string,
  names: string[],
): Promise<void> {
  const rows: string[][] = [];
  const links: JudgedLink[][] = [];
  for (const name of names) {
    const make = async (): Promise<Movie> => varyRealMovie(await readRealMovie(join(data, name)), name, 0);
    const movie = await loadMovie(work, { name: `${name}.0`, make });
    const committed = evaluate(movie, model);
    rows.push([name, formatMean([committed]), formatMean([evaluate(withoutLookAhead(movie), model)])]);
    links.push(committed.links);
  }
  printTable("Link F1 / division F1", ["movie", "committed", "without look-ahead"], rows);
  printTable("The share of links that are right", ["confidence", ...names, "all"], tabulateConfidence(links));
}

/** Prints the mean scores over simulated movies that training has not seen. Half of them have segmentation errors. */
export async function validateOnSimulated(model: LinkModel, work: string): Promise<void> {
  const rows: string[][] = [];
  for (const name of SAMPLE_NAMES) {
    const scores: LinkScore[] = [];
    for (let seed = FIRST_UNSEEN_SEED; seed < FIRST_UNSEEN_SEED + SIMULATED_MOVIES; seed++) {
      const make = async (): Promise<Movie> => simulateOrganism(name, seed);
      scores.push(evaluate(trackDebris(await loadMovie(work, { name: `${name}.${seed}`, make })), model));
    }
    rows.push([name, formatMean(scores)]);
  }
  printTable("Link F1 / division F1", ["simulated", "committed"], rows);
}
