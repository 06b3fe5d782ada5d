import { Export } from "../../formats/write/export.js";
import type { OutputOptions } from "./options.js";
import { interrupted, print } from "./terminal.js";

/**
 * Lets `fill` add results, then puts them in place and prints their paths. A failure or Ctrl-C leaves nothing behind.
 * `stop` is awaited between Ctrl-C and the exit.
 */
export async function writeResults(
  { out, format, overwrite }: OutputOptions,
  fill: (results: Export) => Promise<void>,
  stop?: () => Promise<void>,
): Promise<void> {
  const results = new Export(out, format, overwrite);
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
    await fill(results).finally(() => exiting);
    for (const path of results.publish()) await print(path);
  } finally {
    results.discard();
  }
}
