import { rmSync } from "node:fs";
import { ensureVenv } from "../support/python/venv.js";

/** Installs the Python packages that the tests in e2e/python use. Without Python, those tests are skipped. */
export function setup() {
  try {
    ensureVenv(".venv", "test/requirements.txt");
  } catch (error) {
    if (process.env.CI) throw error;
    rmSync(".venv", { recursive: true, force: true });
    console.warn(`Python 3.11 or later could not be set up: ${error.message}`);
  }
}
