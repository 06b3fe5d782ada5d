// Brings dist/ up to date, from any current folder. A step is skipped while the contents of its inputs and outputs
// are what they were when it last succeeded, so every way of running a test can afford to call this first.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import fs from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(dirname(fileURLToPath(import.meta.url)));

const HASHES_FILE = "dist/.build-hashes.json";
const MAIN = "dist/src/cli/main.js";
const TSC = join(dirname(createRequire(import.meta.url).resolve("typescript/package.json")), "bin/tsc");

/** npm lists the installed versions in node_modules/.package-lock.json. */
const COMMON_INPUTS = ["build-changed.mjs", "package.json", "node_modules/.package-lock.json"];

/** No step reads another's outputs. Each command is a list of arguments for Node. */
const STEPS = {
  kernels: {
    inputs: [
      "build-kernels.mjs",
      "src/segment/simd",
      "src/link/learned/networks/dense.as.ts",
      "src/formats/tiff/lzw.as.ts",
    ],
    outputs: ["dist/kernels.js"],
    commands: [["build-kernels.mjs"]],
  },
  source: {
    inputs: [
      "build-bundles.mjs",
      "tsconfig.json",
      "src",
      "protocol",
      "clients/typescript",
      "clients/figures",
    ],
    outputs: ["dist/src", "dist/protocol", "dist/clients"],
    commands: [[TSC], ["build-bundles.mjs"]],
  },
  viewer: {
    inputs: [
      "build-viewer.mjs",
      "tsconfig.json",
      "protocol",
      "clients/typescript",
      "clients/figures",
      "clients/viewer",
    ],
    outputs: ["dist/viewer"],
    commands: [["build-viewer.mjs"], [TSC, "-p", "clients/viewer"]],
  },
};

function filesAt(path) {
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats) return [];
  if (!stats.isDirectory()) return [path];
  return fs.readdirSync(path).flatMap((name) => filesAt(join(path, name)));
}

function hashOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(filesAt).sort()) {
    const bytes = fs.readFileSync(file);
    hash.update(`${file} ${bytes.length}\n`).update(bytes);
  }
  return hash.digest("hex");
}

function readHashes() {
  try {
    return JSON.parse(fs.readFileSync(HASHES_FILE, "utf8"));
  } catch {
    return {};
  }
}

const hashes = readHashes();

async function runStep(name, step) {
  const inputs = hashOf([...COMMON_INPUTS, ...step.inputs]);
  if (hashes[name]?.inputs === inputs && hashes[name].outputs === hashOf(step.outputs)) return;

  // The old outputs go first, so that neither a deleted source nor a failed step leaves old code behind.
  delete hashes[name];
  for (const path of step.outputs) fs.rmSync(path, { recursive: true, force: true });
  for (const args of step.commands) {
    const [code] = await once(spawn(process.execPath, args, { stdio: "inherit" }), "close");
    if (code !== 0) {
      console.error(`the build of the ${name} has failed`);
      process.exitCode = 1;
      return;
    }
  }
  hashes[name] = { inputs, outputs: hashOf(step.outputs) };
}

fs.mkdirSync("dist", { recursive: true });
await Promise.all(Object.entries(STEPS).map(([name, step]) => runStep(name, step)));
fs.writeFileSync(HASHES_FILE, JSON.stringify(hashes));
if (fs.existsSync(MAIN)) fs.chmodSync(MAIN, 0o755);
