import { existsSync, readFileSync } from "node:fs";

/** Matches the runtime's own error messages. They point to a bug, even when wrapped in a CellwireError. */
export const FAULT =
  /\b(Type|Range|Reference|Runtime)Error|Cannot (read|set|convert|destructure|mix|use) |is not (a function|iterable|defined)|Invalid (typed )?array( buffer)? length|Invalid string length|out of (bounds|memory)|allocation failed|Maximum call stack|ERR_[A-Z]|SQLITE_|must be of type|\[object Object\]/;

/** The memory caps are choices: valid small inputs fit easily, and an allocation by a claimed size does not. */
export const MAX_HEAP_MIB = 256;
/** Pixels lie outside the heap, so the whole process has a cap too. */
export const MAX_RESIDENT_MIB = 1024;

/** A process's peak resident memory in MiB, or 0 on a system without /proc. */
export function peakMemory(pid) {
  const path = `/proc/${pid}/status`;
  return existsSync(path)
    ? Math.round((/VmHWM:\s*(\d+)/.exec(readFileSync(path, "utf8"))?.[1] ?? 0) / 1024)
    : 0;
}

/** The outcomes and faults of a run. Faults that differ only in their numbers are kept once. */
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
