import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { lacking, PYTHON, temporaryFolder } from "../../support/tools.js";

/** This only ends a run that hangs, so it leaves room for a busy machine. */
const MAX_MS = 600_000;

/** Runs a module with only `site` on its path besides the environment's own, and returns what it prints. */
async function run(site: string, ...args: string[]): Promise<string> {
  const options = { env: { ...process.env, PYTHONPATH: site }, timeout: MAX_MS, maxBuffer: 2 ** 26 };
  try {
    return (await promisify(execFile)(PYTHON, args, options)).stdout;
  } catch (error) {
    const { message, stdout } = error as Error & { stdout: string };
    throw new Error(`${message}\n${stdout}`);
  }
}

test.skipIf(lacking("Python", PYTHON))(
  "the Python client installs with pip, and passes its tests",
  async () => {
    const site = temporaryFolder();
    const offline = ["--no-index", "--no-deps", "--no-build-isolation"];
    await run(site, "-m", "pip", "install", ...offline, "--target", site, "./clients/python");
    const marker = "import importlib.resources as r; print((r.files('cellwire') / 'py.typed').resolve(True))";
    expect(await run(site, "-c", marker)).toContain(site);

    const report = join(temporaryFolder(), "report.xml");
    await run(site, "-m", "pytest", "-q", "-p", "no:cacheprovider", `--junitxml=${report}`, "clients/python");
    expect(readFileSync(report, "utf8")).toMatch(/errors="0" failures="0" skipped="0" tests="[1-9]/);
  },
  MAX_MS,
);
