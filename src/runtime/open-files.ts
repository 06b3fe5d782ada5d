import { readFileSync } from "node:fs";

/** Where the limit cannot be read, the usual default of Unix systems is assumed. */
const USUAL_LIMIT = 1024;

/** How many files and sockets this process may have open at once. */
export function openFileLimit(): number {
  if (process.platform === "win32") return Infinity;
  try {
    const limit = /^Max open files\s+(\S+)/m.exec(readFileSync("/proc/self/limits", "utf8"))?.[1];
    return limit === "unlimited" ? Infinity : Number(limit) || USUAL_LIMIT;
  } catch {
    return USUAL_LIMIT;
  }
}
