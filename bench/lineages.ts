import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { hasMasks, readReference, readTracked, type TrackedCell } from "./read-lineages.js";
import {
  type JudgedLink,
  judgeLinks,
  type LineageCell,
  type LinkScore,
  scoreLinks,
  tabulateConfidence,
} from "./score-links.js";
import { CACHE, cached, MAIN, printTable, run, runParts, runPython } from "./support.js";

const { CELLWIRE_LINEAGES: LINEAGES = "", CELLWIRE_MAIN: COMMAND = MAIN } = process.env;

const MOVIES = ["bacteria-1", "epidermis-1", "yeast-1", "celegans-1", "ascidian-1", "migration-1"];
/** Their sources record no mothers, so only links are scored. */
const MOVIES_WITHOUT_DIVISIONS = ["yeast-1"];
const PEERS = ["laptrack", "btrack", "Ultrack"];

/** A peer's lineage for each of its settings, or null where its solver found none in time. */
type PeerResults = Record<string, LineageCell[] | null>;

const trackedMovies = new Map<string, TrackedCell[]>();

async function trackWithCellwire(movie: string): Promise<TrackedCell[]> {
  const known = trackedMovies.get(movie);
  if (known) return known;
  const folder = join(LINEAGES, movie);
  const input = hasMasks(folder)
    ? ["--labels", join(folder, "labels")]
    : ["--points", join(folder, "points.csv")];
  mkdirSync(CACHE, { recursive: true });
  const out = mkdtempSync(join(CACHE, "scratch-"));
  try {
    await run(process.execPath, COMMAND, "track", ...input, "--out", out);
    const cells = readTracked(join(out, "tracks.csv"), folder);
    trackedMovies.set(movie, cells);
    return cells;
  } finally {
    rmSync(out, { recursive: true });
  }
}

function formatScore(movie: string, { linkF1, divisionF1 }: LinkScore): string {
  const divisions = MOVIES_WITHOUT_DIVISIONS.includes(movie) ? "–" : divisionF1.toFixed(3);
  return `${linkF1.toFixed(4)} / ${divisions}`;
}

/** The best link F1 and the best division F1 among a peer's settings, which need not come from the same one. */
async function bestOfPeer(peer: string, movie: string, reference: LineageCell[]): Promise<string> {
  const folder = join(LINEAGES, movie);
  if (peer === "Ultrack" && !hasMasks(folder)) return "needs masks";
  const name = peer.toLowerCase();
  const results = await cached(join(CACHE, "lineages", name), movie, () =>
    runPython<PeerResults>(`lineage_${name}`, folder),
  );
  const scores: LinkScore[] = [];
  for (const [settings, cells] of Object.entries(results)) {
    if (cells === null) {
      console.error(peer, settings, movie, "found no solution in time");
      continue;
    }
    const score = scoreLinks(cells, reference);
    console.error(peer, settings, movie, formatScore(movie, score));
    scores.push(score);
  }
  if (scores.length === 0) return "no solution";
  return formatScore(movie, {
    linkF1: Math.max(...scores.map((score) => score.linkF1)),
    divisionF1: Math.max(...scores.map((score) => score.divisionF1)),
  });
}

async function cellwire(): Promise<void> {
  const rows: string[][] = [];
  for (const movie of MOVIES) {
    const score = scoreLinks(await trackWithCellwire(movie), readReference(join(LINEAGES, movie)));
    rows.push([movie, formatScore(movie, score)]);
  }
  printTable("cellwire: link F1 / division F1", ["movie", "cellwire"], rows);
}

async function peers(): Promise<void> {
  const rows: string[][] = [];
  for (const movie of MOVIES) {
    const reference = readReference(join(LINEAGES, movie));
    const row = [movie];
    for (const peer of PEERS) row.push(await bestOfPeer(peer, movie, reference));
    rows.push(row);
  }
  printTable("Peers: link F1 / division F1", ["movie", ...PEERS], rows);
}

async function confidence(): Promise<void> {
  const movies: JudgedLink[][] = [];
  for (const movie of MOVIES) {
    const links = judgeLinks(await trackWithCellwire(movie), readReference(join(LINEAGES, movie)));
    movies.push(links.map(({ cell, right }) => ({ confidence: cell.confidence, right })));
  }
  const rows = tabulateConfidence(movies);
  printTable("The share of links that are right (and their number)", ["confidence", ...MOVIES, "all"], rows);
}

if (LINEAGES) {
  await runParts({ cellwire, peers, confidence });
} else {
  console.error("Set CELLWIRE_LINEAGES to a folder that training/data/prepare.py has laid out.");
  process.exitCode = 1;
}
