// Makes the segmenting network's weights. See README.md beside this file.
import { spawnSync } from "node:child_process";
import { ensureVenv } from "../../test/support/python/venv.js";

const python = ensureVenv("training/.work/segmenter-venv", "training/segmenter/requirements.txt");
const { status } = spawnSync(python, ["-B", "training/segmenter/main.py", ...process.argv.slice(2)], {
  stdio: "inherit",
});
process.exitCode = status ?? 1;
