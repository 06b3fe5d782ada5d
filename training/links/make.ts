// Makes the link model's weights. See README.md beside this file.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { createLinkModel, type LinkWeights } from "../../src/link/learned/networks/model.js";
import { ensureVenv } from "../../test/support/python/venv.js";
import type { Trained } from "./collect.js";
import { UNTRAINED } from "./untrained.js";
import { validateOnReal, validateOnSimulated } from "./validate.js";
import type { Share } from "./worker.js";

/** No model is trained on these. */
const VALIDATION = ["celegans-1", "ascidian-1"];
/** Each is the only real movie of its kind. The check model goes without them, and the shipped one then learns them. */
const ONLY_OF_THEIR_KIND = ["bacteria-1", "epidermis-1", "yeast-1"];

interface Pass {
  name: string;
  trained: Trained;
  /** How many eighths of the movies it uses. */
  eighths: number;
  epochs: number;
  rate: number;
  without: string[];
}

const UNSEEN = [...VALIDATION, ...ONLY_OF_THEIR_KIND];
/** Each pass tracks the movies with the weights of the pass before, and trains on what the networks were then given. */
const PASSES: Pass[] = [
  { name: "filter", trained: "none", eighths: 2, epochs: 0, rate: 0.01, without: UNSEEN },
  { name: "first", trained: "filter", eighths: 4, epochs: 5, rate: 0.006, without: UNSEEN },
  { name: "second", trained: "all", eighths: 4, epochs: 8, rate: 0.004, without: UNSEEN },
  { name: "check", trained: "all", eighths: 8, epochs: 24, rate: 0.004, without: UNSEEN },
  { name: "shipped", trained: "all", eighths: 8, epochs: 20, rate: 0.003, without: VALIDATION },
];

const { values: flags } = parseArgs({
  options: {
    work: { type: "string", default: "training/.work" },
    data: { type: "string" },
    mirrors: { type: "string" },
  },
});
const work = resolve(flags.work);
const data = resolve(flags.data ?? join(work, "data"));
const weightsAfter = (pass: string): string => join(work, `${pass}.json`);
const readWeights = (pass: string): LinkWeights => JSON.parse(readFileSync(weightsAfter(pass), "utf8"));

async function run(program: string, ...args: string[]): Promise<void> {
  const [code] = await once(spawn(program, args, { stdio: "inherit" }), "close");
  if (code !== 0) throw new Error(`${program} ${args[0]} has failed`);
}

async function prepareData(): Promise<void> {
  const python = ensureVenv(join(work, "data-venv"), "training/data/requirements.txt");
  await run(python, "training/data/prepare.py", data, ...(flags.mirrors ? ["--mirrors", flags.mirrors] : []));
}

/** The shares are the same on any machine, so the number of cores does not change the result. */
async function runPass(
  { name, trained, eighths, epochs, rate, without }: Pass,
  before: string,
  seed: number,
): Promise<void> {
  const shares = Array.from({ length: eighths }, (_, remainder): Share => {
    const out = join(work, "rows", String(remainder));
    return { data, work, weights: weightsAfter(before), trained, without, remainder, modulus: 8, out, seed };
  });
  const waiting = [...shares];
  const takeShares = async (): Promise<void> => {
    for (let share = waiting.shift(); share; share = waiting.shift())
      await run(process.execPath, "--import", "tsx", "training/links/worker.ts", JSON.stringify(share));
  };
  await Promise.all(Array.from({ length: availableParallelism() }, takeShares));
  const python = ensureVenv(join(work, "venv"), "training/links/requirements.txt");
  const args = [weightsAfter(before), weightsAfter(name), String(epochs), String(rate)];
  await run(python, "training/links/fit.py", ...args, ...shares.map(({ out }) => out));
}

function writeModule(weights: LinkWeights): void {
  const networks = Object.entries(weights).map(
    ([name, { sizes, values }]) =>
      `  ${name}: {\n    sizes: [${sizes.join(", ")}],\n    values:\n      "${values}",\n  },\n`,
  );
  const note = "// Written by `npm run train:links`. The model card is training/links/README.md.";
  writeFileSync(
    "src/link/learned/networks/weights.ts",
    `${note}\nexport const WEIGHTS = {\n${networks.join("")}};\n`,
  );
}

mkdirSync(work, { recursive: true });
if (!existsSync(data)) await prepareData();
writeFileSync(weightsAfter("untrained"), JSON.stringify(UNTRAINED));
for (const [index, pass] of PASSES.entries()) {
  // A pass whose weights are there already is not run again, so an interrupted recipe carries on.
  if (existsSync(weightsAfter(pass.name))) continue;
  console.log(`pass "${pass.name}"`);
  await runPass(pass, PASSES[index - 1]?.name ?? "untrained", index);
}
writeModule(readWeights("shipped"));
console.log("The check model, on movies that it has not seen:");
await validateOnReal(createLinkModel(readWeights("check")), data, work, UNSEEN);
console.log("The shipped model, on movies that it has not seen:");
const shipped = createLinkModel(readWeights("shipped"));
await validateOnReal(shipped, data, work, VALIDATION);
await validateOnSimulated(shipped, work);
