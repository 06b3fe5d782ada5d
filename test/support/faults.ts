import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { vi } from "vitest";
import { cellwireUnder } from "./servers.js";
import { temporaryFolder } from "./tools.js";

const PRELOAD = resolve("test/support/fault-preload.cjs");

/**
 * The built server, with faults. A fault is `{ at, fault, skip?, times?, delay? }`: `at` matches the moments that
 * fault-preload.cjs names, and `fault` is "kill", "crash", "hold", or "full", which also makes a rename or a removal fail.
 */
export function faultyServer(data = temporaryFolder(), starter = []) {
  const folder = temporaryFolder();
  let nextId = 0;
  const server = {
    data,

    /** Replaces the faults, also in a running server. Returns a function that counts each one's moments so far. */
    plan(...faults) {
      const planned = faults.map((fault) => ({ ...fault, id: nextId++, at: fault.at.source }));
      writeFileSync(join(folder, "next.json"), JSON.stringify(planned));
      renameSync(join(folder, "next.json"), join(folder, "plan.json"));
      const tallies = planned.map(({ id }) => join(folder, `${id}.passed`));
      return () =>
        tallies.map((path) => (existsSync(path) ? readFileSync(path, "utf8").split("\n").length - 1 : 0));
    },

    /** Runs any command with the same faults. */
    command(...args) {
      vi.stubEnv("NODE_OPTIONS", `--require ${JSON.stringify(PRELOAD)}`).stubEnv("FAULT_FOLDER", folder);
      const running = cellwireUnder(starter, ...args);
      vi.unstubAllEnvs();
      return running;
    },

    /** Resolves when it serves, or has exited; then `url` is undefined. */
    start(...args) {
      server.running = server.command("serve", "--data", data, "--port", 0, "--log", "json", ...args);
      const { child, output } = server.running;
      return new Promise((done) => child.once("close", done).stdout.once("data", done)).then(() => {
        server.url = output.stdout.match(/^(ws:.*)\n/)?.[1];
      });
    },

    async get(path) {
      const response = await fetch(server.url.replace("ws", "http") + path);
      return { ...(await response.json()), http: response.status };
    },

    logged: (event) =>
      server.running.output.stderr
        .split("\n")
        .filter((line) => line.includes(`"event":"${event}"`))
        .map((line) => JSON.parse(line)),
  };
  server.plan();
  return server;
}
