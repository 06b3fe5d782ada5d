// Makes the manual's screenshots and its animation again, from the simulator. It needs Chromium and Python.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { chromium } from "playwright-core";
import { ensureVenv } from "../../test/support/python/venv.js";
import { CHROMIUM } from "../../test/support/tools.js";
import { pictureFaults } from "./faults.js";
import { pictureSample } from "./sample.js";
import { Screen } from "./screen.js";

const python = ensureVenv(".venv", "test/requirements.txt");
const scratch = mkdtempSync(join(tmpdir(), "cellwire-pictures-"));
const browser = await chromium.launch({ executablePath: CHROMIUM });
try {
  const screen = new Screen(browser, python, scratch);
  await pictureSample(screen, scratch);
  await pictureFaults(screen, scratch);
} finally {
  await browser.close();
  rmSync(scratch, { recursive: true });
}
