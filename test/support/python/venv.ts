import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export function pythonIn(venv) {
  return process.platform === "win32" ? join(venv, "Scripts", "python.exe") : join(venv, "bin", "python");
}

/** Makes a Python environment with these requirements, unless it is there already. Returns its interpreter. */
export function ensureVenv(venv, requirements) {
  const stamp = join(venv, "installed.txt");
  const wanted = readFileSync(requirements, "utf8");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === wanted) return pythonIn(venv);
  console.error(`installing ${requirements} into ${venv}`);
  execFileSync(process.platform === "win32" ? "python" : "python3", ["-m", "venv", venv], {
    stdio: "inherit",
  });
  execFileSync(pythonIn(venv), ["-m", "pip", "install", "--quiet", "--no-compile", "-r", requirements], {
    stdio: "inherit",
  });
  writeFileSync(stamp, wanted);
  return pythonIn(venv);
}
