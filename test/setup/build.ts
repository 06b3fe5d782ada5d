import { spawnSync } from "node:child_process";

const build = () => spawnSync(process.execPath, ["build-changed.mjs"], { stdio: "inherit" }).status === 0;

/** Worker threads, the command, the kernels and the viewer are loaded from dist/, so it is built before every run. */
export function setup(project) {
  if (!build() && !project.config.watch) throw new Error("the build has failed, so no test was run");
  // A failed build leaves no old code behind, so watch mode can show its errors and carry on.
  project.onTestsRerun(build);
}
