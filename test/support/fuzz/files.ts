import { fork } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { temporaryFolder } from "../tools.js";
import { MAX_HEAP_MIB, MAX_RESIDENT_MIB, Tally } from "./faults.js";
import { KINDS } from "./file-inputs.js";

/** The files are tiny, so this time is chosen to catch only a reader that hangs. */
const MAX_MS = 10_000;

/** Reads in a child process, which is replaced when it dies or runs over its time or memory. */
export function cappedReader() {
  const folder = join(temporaryFolder(), "input");
  let child = null;
  onTestFinished(() => void child?.kill("SIGKILL"));
  return async (kind, seed) => {
    if (!child) {
      child = fork("test/support/fuzz/file-reader.ts", {
        execArgv: ["--import=tsx", `--max-old-space-size=${MAX_HEAP_MIB}`],
        stdio: "ignore",
      });
      await once(child, "message");
    }
    const answer = await new Promise((resolve) => {
      const timer = setTimeout(() => finish({ fatal: `no answer in ${MAX_MS} ms` }), MAX_MS);
      const finish = (result) => {
        clearTimeout(timer);
        child.removeAllListeners();
        resolve(result);
      };
      child
        .on("message", finish)
        .on("exit", (code, signal) => finish({ fatal: `it died (${code ?? signal})` }));
      child.send({ folder, kind, seed });
    });
    const fatal = answer.peak > MAX_RESIDENT_MIB ? `it took ${answer.peak} MiB` : answer.fatal;
    if (!fatal) return answer;
    child.kill("SIGKILL");
    child = null;
    return { ...answer, outcome: "fatal", fault: fatal };
  };
}

export async function fuzzFiles(read, count, firstSeed) {
  const tally = new Tally();
  for (let seed = firstSeed; tally.inputs < count; seed++, tally.inputs++) {
    const kind = KINDS[seed % KINDS.length];
    const { outcome, fault, peak = 0 } = await read(kind, seed);
    tally.count(outcome);
    tally.peak = Math.max(tally.peak, peak);
    if (fault) tally.fault(`${kind}: ${fault}`, `seed ${seed}`, outcome === "fatal");
  }
  return tally;
}
