import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { commandsOf, tokensOf } from "../../support/docs.js";
import { cellwire, eventually } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

/** These would install over the running tests, or start them again. `.ci/run` runs them. */
const RUN_BY_CI = ["npm ci", "npm test"];
const KEEPS_RUNNING = /^(npm run demo|npx cellwire view)/;

/** An empty folder within the clone, so that `npx cellwire` is found as it is for a reader. */
function folderInClone() {
  mkdirSync("node_modules/.cache", { recursive: true });
  const folder = mkdtempSync(resolve("node_modules/.cache/docs-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

/** Starts a line in a shell whose browser only notes the address that it is to open. */
function start(line, cwd) {
  const bin = temporaryFolder();
  const opened = join(bin, "opened");
  for (const name of ["xdg-open", "open"]) {
    writeFileSync(join(bin, name), `#!/bin/sh\necho "$1" > '${opened}'\n`);
    chmodSync(join(bin, name), 0o755);
  }
  const env = {
    ...process.env,
    PATH: bin + delimiter + process.env.PATH,
    npm_config_update_notifier: "false",
  };
  const child = spawn("sh", ["-c", `exec ${line} 2>&1`], { cwd, env, detached: true });
  const running = {
    output: "",
    opened,
    exited: once(child, "close"),
    interrupt: () => process.kill(-child.pid, "SIGINT"),
  };
  child.stdout.on("data", (chunk) => (running.output += chunk));
  onTestFinished(() => {
    if (child.stdout.readable) process.kill(-child.pid, "SIGKILL");
  });
  return running;
}

/** Leaves out what differs from run to run. */
function steady(output) {
  return output
    .replace(/^\[[#-]+\].*\n/gm, "")
    .replace(/ in [\d.]+ s$/gm, " in … s")
    .replace(/127\.0\.0\.1:\d+/g, "127.0.0.1:…")
    .trim();
}

async function follow(page, cwd) {
  const steps = commandsOf(page).flatMap(({ line, output }) =>
    line.split(" && ").map((part) => ({ line: part, output })),
  );
  for (const { line, output } of steps) {
    if (RUN_BY_CI.includes(line)) {
      expect(readFileSync(".ci/run", "utf8").split("\n")).toContain(line);
      continue;
    }
    const running = start(line, cwd);
    if (KEEPS_RUNNING.test(line)) {
      const address = await eventually(() => new URL(readFileSync(running.opened, "utf8")));
      expect(await (await fetch(address)).text()).toContain("<title>");
      await eventually(() =>
        expect(running.output).toMatch(/suggests a fault|frame \d+\/\d+: [1-9]\d* cells/),
      );
      running.interrupt();
      await running.exited;
    } else expect((await running.exited)[0], running.output).toBe(0);
    if (output) expect(steady(running.output), line).toBe(steady(output));
  }
  return steps;
}

test.skipIf(process.platform === "win32")("the README's commands work", async () => {
  const cwd = folderInClone();
  await cellwire("sample", "--out", join(cwd, "my"));
  expect((await follow("README.md", cwd)).length).toBeGreaterThan(4);
});

test.skipIf(process.platform === "win32")("Getting started works, and shows the real output", async () => {
  const cwd = folderInClone();
  const page = "docs/getting-started.md";
  const steps = await follow(page, cwd);
  expect(steps.filter(({ output }) => output).length).toBeGreaterThan(4);
  const files = tokensOf(page, "codespan").flatMap(({ text }) => (/^\w+\/\w+\.\w+$/.test(text) ? text : []));
  expect(files).toContain("checked/report.html");
  expect(files.filter((file) => !existsSync(join(cwd, file)))).toEqual([]);
});
