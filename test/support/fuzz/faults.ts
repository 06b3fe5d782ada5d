import { existsSync, readFileSync } from "node:fs";

/** How the runtime words a fault. Such words inside a CellwireError name no cause either. */
export const FAULT =
  /\b(Type|Range|Reference|Runtime)Error|Cannot (read|set|convert|destructure|mix|use) |is not (a function|iterable|defined)|Invalid (typed )?array( buffer)? length|Invalid string length|out of (bounds|memory)|allocation failed|Maximum call stack|ERR_[A-Z]|SQLITE_|must be of type|\[object Object\]/;

export const HEAP_MIB = 256;
/** Pixels lie outside the heap, so the whole process has a cap too. */
export const RESIDENT_MIB = 1024;

/** The most that a process has held, in MiB; 0 where the system does not tell. */
export function peakMemory(pid) {
  const path = `/proc/${pid}/status`;
  return existsSync(path)
    ? Math.round((/VmHWM:\s*(\d+)/.exec(readFileSync(path, "utf8"))?.[1] ?? 0) / 1024)
    : 0;
}

/** What a run came to. Faults that differ only in their numbers are kept once. */
export class Tally {
  inputs = 0;
  peak = 0;
  outcomes = {};
  #faults = new Map();

  count(outcome) {
    this.outcomes[outcome] = (this.outcomes[outcome] ?? 0) + 1;
  }
  fault(what, where, fatal = false) {
    const kind = fatal ? where : what.replace(/\d+/g, "").slice(0, 200);
    if (!this.#faults.has(kind)) this.#faults.set(kind, `${what.slice(0, 400)} (${where})`);
  }
  get faults() {
    return [...this.#faults.values()];
  }
}
