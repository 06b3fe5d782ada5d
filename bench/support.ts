import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { ensureVenv } from "../test/support/python/venv.js";

export const { CELLWIRE_CTC: CTC, CELLWIRE_DATA: DATA } = process.env;
export const CACHE = resolve(process.env.CELLWIRE_BENCH_CACHE ?? "bench/.cache");
export const MAIN = resolve("dist/src/cli/main.js");

export interface Score {
  tra: number;
  divisionF1: number;
}

export async function run(command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { maxBuffer: 2 ** 30 })).stdout;
}

export async function runPython<T>(script: string, ...args: string[]): Promise<T> {
  mkdirSync(CACHE, { recursive: true });
  // SEACells needs older packages than the trackers do.
  const prefix = script === "run_seacells" ? "seacells-" : "";
  const python =
    process.env.CELLWIRE_BENCH_PYTHON ??
    ensureVenv(join(CACHE, `${prefix}venv`), `bench/peers/${prefix}requirements.txt`);
  const output = await run(python, "-B", `bench/peers/${script}.py`, ...args);
  return JSON.parse(output.trim().split("\n").at(-1) as string);
}

/** The other trackers take minutes and do not change, so their results are kept. Delete the file to measure again. */
export async function cached<T>(folder: string, name: string, measure: () => Promise<T>): Promise<T> {
  const path = join(folder, `${name}.json`);
  if (existsSync(path)) return JSON.parse(readFileSync(path, "utf8"));
  mkdirSync(folder, { recursive: true });
  const result = await measure();
  writeFileSync(path, JSON.stringify(result));
  return result;
}

export function printTable(title: string, header: string[], rows: (string | number)[][]): void {
  const line = (cells: (string | number)[]): string => `| ${cells.join(" | ")} |`;
  console.log(
    [`\n### ${title}\n`, line(header), line(header.map(() => "---")), ...rows.map(line)].join("\n"),
  );
}

/** Runs the parts named on the command line, or all. */
export async function runParts(parts: Record<string, () => Promise<void>>): Promise<void> {
  const asked = process.argv.slice(2);
  const unknown = asked.find((name) => !Object.hasOwn(parts, name));
  if (unknown) throw new Error(`there is no part "${unknown}"; there are ${Object.keys(parts).join(", ")}`);
  for (const name of asked.length ? asked : Object.keys(parts)) await parts[name]();
}
