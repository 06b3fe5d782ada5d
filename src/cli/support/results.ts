import type { AnalysisOptions } from "../../formats/analysis/experiment.js";
import type { Export } from "../../formats/results/export.js";
import type { Source } from "../../formats/write/recording.js";
import { interrupted, print, say } from "./terminal.js";

/**
 * Lets `fill` add results, then puts them in place and prints their paths. A failure or Ctrl-C leaves nothing behind.
 * `stop` is awaited between Ctrl-C and the exit.
 */
export async function writeResults(
  results: Export,
  fill: () => Promise<void>,
  stop?: () => Promise<void>,
): Promise<void> {
  let exiting: Promise<never> | undefined;
  const exit = async (): Promise<never> => {
    if (stop) await stop();
    results.discard();
    process.exit(130);
  };
  void interrupted().then(() => {
    exiting = exit();
  });
  try {
    // Stopping makes `fill` fail, which is not an error to report.
    await fill().finally(() => exiting);
    for (const path of results.publish()) await print(path);
  } finally {
    results.discard();
  }
}

/** Adds the files that cover all positions, and says what a reader of them must know. */
export async function addAnalysis(
  results: Export,
  sources: Source[],
  options: AnalysisOptions,
): Promise<void> {
  const experiment = await results.addTogether(sources, options);
  for (const note of experiment?.analysis(false).notes ?? []) say(`note: ${note}`);
}
