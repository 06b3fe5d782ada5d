import { execFile, execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import { onTestFinished } from "vitest";
import { pythonIn } from "./python/venv.js";

/** Vitest installs this environment only for the tests in e2e/python. */
export const PYTHON = pythonIn(resolve(".venv"));
export const CHROMIUM =
  process.env.CHROMIUM ??
  (process.env.PATH ?? "")
    .split(delimiter)
    .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
    .find((path) => existsSync(path));

/** Whether a tool is missing, so that its tests are skipped. In CI a missing tool is a failure. */
export function lacking(tool, path) {
  if (path && existsSync(path)) return false;
  if (process.env.CI) throw new Error(`${tool} is missing`);
  console.warn(`skipping tests that need ${tool}`);
  return true;
}

/** A path under the folder that an environment variable names. If that is not set, it warns and returns undefined. */
export function outsideData(variable, path) {
  if (process.env[variable]) return join(process.env[variable], path);
  console.warn(`${variable} is not set, so tests on ${path} are skipped`);
  return undefined;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "cellwire-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** A self-signed certificate for 127.0.0.1, and its key. */
export function writeCertificate() {
  const folder = temporaryFolder();
  const cert = join(folder, "cert.pem");
  const key = join(folder, "key.pem");
  const request =
    "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "ignore" });
  return { cert, key };
}

/** Runs a script with `args` in its variable `args`, and returns the JSON on its last line of output. */
export async function python(script, ...args) {
  const program = `import json, sys\nargs = sys.argv[1:]\n${script}`;
  const { stdout } = await promisify(execFile)(PYTHON, ["-c", program, ...args], { maxBuffer: 2 ** 28 });
  return JSON.parse(stdout.trim().split("\n").at(-1) || "null");
}

/** Has py-ctcmetrics validate a result, and score it if a reference is given. */
export function ctcMetrics(result, reference) {
  return python(
    `from ctc_metrics import evaluate_sequence, validate_sequence
found = evaluate_sequence(*args, ["Valid", "TRA", "BC"], 1) if len(args) > 1 else validate_sequence(args[0], 1)
print()
print(json.dumps(found, default=float))`,
    ...[result, reference].filter(Boolean),
  );
}

/** Whether to add the tests at full scale, and the further variants of slow tests. */
export const LONG = Boolean(process.env.CELLWIRE_LONG);
