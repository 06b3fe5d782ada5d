import { Export } from "../../formats/write/export.js";
import type { OutputOptions } from "./options.js";
import { interrupted, print } from "./terminal.js";

/** Lets `fill` add results, then puts them in place and prints their paths. A failure or Ctrl-C leaves nothing behind. */
export async function writeResults(
  { out, format, overwrite }: OutputOptions,
  fill: (results: Export) => Promise<void>,
): Promise<void> {
  const results = new Export(out, format, overwrite);
  void interrupted().then(() => {
    results.discard();
    process.exit(130);
  });
  try {
    await fill(results);
    for (const path of results.publish()) await print(path);
  } finally {
    results.discard();
  }
}
