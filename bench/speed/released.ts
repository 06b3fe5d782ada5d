import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { CACHE } from "../support.js";

/** The first release, which is the baseline for speed. */
const COMMIT = "5af223a";

/** Builds that commit from this clone's history, unless it is built already. Returns the path of its command. */
export function releasedCommand(): string {
  const folder = join(CACHE, `released-${COMMIT}`);
  const main = join(folder, "dist/src/cli/main.js");
  if (existsSync(main)) return main;
  console.error(`building ${COMMIT} in ${folder}`);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  const archive = execFileSync("git", ["archive", COMMIT], { maxBuffer: 2 ** 30 });
  execFileSync("tar", ["-x", "-C", folder], { input: archive });
  // Its install also builds it.
  execFileSync("npm", ["ci"], { cwd: folder, stdio: ["ignore", "ignore", "inherit"] });
  return main;
}
