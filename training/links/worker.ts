// One share of a pass over the training set, in a process of its own. `make.ts` starts it with a `Share` as JSON.
import { appendFileSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { bytesOf } from "../../protocol/arrays.js";
import { createLinkModel } from "../../src/link/learned/networks/model.js";
import { loadMovie } from "./cache.js";
import { collectRows, type Trained } from "./collect.js";
import { listCorpus } from "./corpus.js";
import { trackDebris } from "./debris.js";

export interface Share {
  data: string;
  work: string;
  weights: string;
  trained: Trained;
  /** The real movies to leave out. */
  without: string[];
  /** It takes the movies whose index leaves this remainder. */
  remainder: number;
  modulus: number;
  out: string;
  seed: number;
}

const { data, work, weights, trained, without, remainder, modulus, out, seed }: Share = JSON.parse(
  process.argv[2],
);
const model = createLinkModel(JSON.parse(readFileSync(weights, "utf8")));
rmSync(out, { recursive: true, force: true });
mkdirSync(out, { recursive: true });
for (const [index, entry] of (await listCorpus(data)).entries()) {
  if (index % modulus !== remainder || without.includes(entry.source)) continue;
  const rows = collectRows(trackDebris(await loadMovie(work, entry)), model, trained, 10_000 * seed + index);
  for (const [table, pieces] of Object.entries(rows))
    appendFileSync(join(out, table), Buffer.concat(pieces.map(bytesOf)));
  appendFileSync(join(out, "sources"), `${entry.source} ${rows.counts.length}\n`);
}
