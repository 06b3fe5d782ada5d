import type { Curve, Well } from "../../protocol/analysis.js";
import { kaplanMeier, known, LineFit, mean, sum, tidy } from "./streams/statistics.js";
import type { FrameSums, StreamTally } from "./streams/tally.js";

// These two are chosen for a figure's width. Divisions are rare, so their rate needs wider bins.
const MAX_POINTS = 120;
const MAX_RATE_POINTS = 12;
/** A doubling time needs this many frames with cells. */
const MIN_FRAMES_FOR_GROWTH = 3;
/** If the fitted count rises by less than this factor over the movie, a doubling time would be a guess. */
const MIN_GROWTH = 1.1;
/** A lag's mean squared displacement needs this many pairs of cells. */
const MIN_PAIRS = 10;
/** Longer lags than this share of the movie rest on few independent pairs, as is usual for this curve. */
const MAX_LAG_SHARE = 1 / 3;

type Round = Omit<FrameSums, "index" | "shift">;

export type WellNumbers = Pick<Well, "tracks" | "divisions" | "cycles" | "measures" | "growth" | "curves">;

/** The numbers and curves of one well, from the streams of its sites. */
export function measureWell(sites: readonly StreamTally[]): WellNumbers {
  const rounds = roundsOf(sites);
  const frames = sites.flatMap((site) => site.frames);
  const lifetimes = sites.flatMap(({ tracks }) => tracks.lifetimes());
  const cycle = kaplanMeier(lifetimes);
  const growth = fitGrowth(rounds);
  const grows = growth && growth.rate * rounds[rounds.length - 1].time >= Math.log(MIN_GROWTH);
  const divisionRate = (some: Round[]): number => total(some, "divisions") / total(some, "exposure");
  const speed = (some: Round[]): number => total(some, "path") / total(some, "pathTime");
  return {
    tracks: sum(sites.map(({ tracks }) => tracks.tracks.size)),
    divisions: total(frames, "divisions"),
    cycles: lifetimes.filter(({ ended }) => ended).length,
    measures: {
      doubling_time: grows ? known(Math.LN2 / growth.rate) : null,
      median_cycle: known(cycle.median),
      division_rate: known(divisionRate(frames)),
      speed: known(speed(frames)),
      confluence: known(rounds[rounds.length - 1].confluence),
    },
    growth,
    curves: {
      cells: binned(rounds, MAX_POINTS, (some) => total(some, "cells") / some.length),
      division_rate: binned(rounds.slice(1), MAX_RATE_POINTS, divisionRate),
      confluence: binned(rounds, MAX_POINTS, (some) => total(some, "confluence") / some.length),
      speed: binned(rounds.slice(1), MAX_POINTS, speed),
      msd: squaredDisplacements(sites, rounds.length),
      undivided: { x: cycle.curve.x, y: cycle.curve.y.map((share) => tidy(100 * share)) },
    },
  };
}

function total(rounds: readonly Round[], name: keyof Round): number {
  return sum(rounds.map((round) => round[name]));
}

/** The mean over the sites of their first frames, of their second frames and so on, as far as all sites have come. */
function roundsOf(sites: readonly StreamTally[]): Round[] {
  const count = Math.min(...sites.map(({ frames }) => frames.length));
  return sites[0].frames.slice(0, count).map(({ t }, index) => {
    const of = (name: keyof Round): number => mean(sites.map(({ frames }) => frames[index][name]));
    return {
      t,
      time: of("time"),
      cells: of("cells"),
      divisions: of("divisions"),
      confluence: of("confluence"),
      exposure: of("exposure"),
      path: of("path"),
      pathTime: of("pathTime"),
    };
  });
}

function fitGrowth(rounds: readonly Round[]): Well["growth"] {
  const fit = new LineFit();
  for (const { time, cells } of rounds) if (cells > 0) fit.add(time, Math.log(cells));
  if (fit.count < MIN_FRAMES_FOR_GROWTH || !Number.isFinite(fit.slope)) return null;
  return { start: tidy(Math.exp(fit.intercept)), rate: tidy(fit.slope), r2: tidy(fit.r2) };
}

/** A point for each of at most `count` runs of rounds, which differ in length by one at most. */
function binned(rounds: Round[], count: number, measure: (some: Round[]) => number): Curve {
  const curve: Required<Curve> = { x: [], y: [], t: [] };
  const bins = Math.min(count, rounds.length);
  const startOf = (bin: number): number => Math.round((bin * rounds.length) / bins);
  for (let bin = 0; bin < bins; bin++) {
    const some = rounds.slice(startOf(bin), startOf(bin + 1));
    const value = known(measure(some));
    if (value === null) continue;
    curve.x.push(tidy(total(some, "time") / some.length));
    curve.y.push(value);
    curve.t.push(some[some.length >> 1].t);
  }
  return curve;
}

function squaredDisplacements(sites: readonly StreamTally[], frames: number): Curve {
  const curve: Curve = { x: [], y: [] };
  for (const lag of sites[0].lags.slice(0, Math.ceil(MAX_LAG_SHARE * frames)).keys()) {
    const [pairs, time, squared] = (["pairs", "time", "squared"] as const).map((name) =>
      sum(sites.map(({ lags }) => lags[lag][name])),
    );
    if (pairs < MIN_PAIRS) break;
    curve.x.push(tidy(time / pairs));
    curve.y.push(tidy(squared / pairs));
  }
  return curve;
}
