import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { onTestFinished } from "vitest";
import { faultyServer } from "./faults.js";
import { cellwire, eventually } from "./servers.js";
import { temporaryFolder } from "./tools.js";

export const NATS_SERVER = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin"]
  .map((folder) => join(folder, "nats-server"))
  .find((path) => existsSync(path));

/** A real NATS with JetStream on loopback. It can be killed, and started again on its port, with or without its data. */
export async function startNats(...flags) {
  let running = null;
  const nats = {
    port: -1,
    store: temporaryFolder(),
    url: "",
    async start() {
      const child = spawn(NATS_SERVER, [
        "-js",
        "-sd",
        nats.store,
        "-a",
        "127.0.0.1",
        "-p",
        String(nats.port),
        ...flags,
      ]);
      running = { child, exited: once(child, "close") };
      let log = "";
      child.stderr.on("data", (chunk) => (log += chunk));
      nats.port = Number(
        await eventually(() => log.match(/client connections on [\d.]+:(\d+)[\s\S]*Server is ready/)[1]),
      );
      nats.url = `nats://127.0.0.1:${nats.port}`;
    },
    async kill() {
      running.child.kill("SIGKILL");
      await running.exited;
    },
  };
  onTestFinished(nats.kill);
  await nats.start();
  return nats;
}

export const logged = ({ output }, event) =>
  output.stderr
    .split("\n")
    .filter((line) => line.includes(`"event":"${event}"`))
    .map((line) => JSON.parse(line));

async function startWorkerWith(command, url, flags = []) {
  const worker = command("worker", "--nats", url, "--threads", 1, "--log", "json", ...flags);
  await eventually(() => logged(worker, "started")[0].event);
  // The command is a promise of its exit, so returning it from here would wait for that.
  return { child: worker.child, output: worker.output, exit: () => worker };
}

export const startWorker = (url, ...flags) => startWorkerWith(cellwire, url, flags);

/** A worker with the `plan` method of `faultyServer`. */
export async function startFaultyWorker(url) {
  const { command, plan } = faultyServer();
  return { ...(await startWorkerWith(command, url)), plan };
}

export async function startRelay(url, data = temporaryFolder(), port = 0) {
  const running = cellwire("relay", "--nats", url, "--data", data, "--port", port, "--log", "json");
  const address = await eventually(() => {
    const { stdout, stderr } = running.output;
    if (!/^ws:.*\n/.test(stdout)) throw new Error(`the relay has not started: ${stderr}`);
    return stdout.split("\n")[0];
  });
  return {
    running,
    data,
    url: address,
    http: address.replace("ws", "http"),
    port: Number(new URL(address).port),
  };
}
