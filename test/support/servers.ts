import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { resolve } from "node:path";
import { onTestFinished, vi } from "vitest";
import WebSocket from "ws";
import { Producer } from "../../clients/typescript/index.js";
import { decode, encode, SUBPROTOCOL } from "../../protocol/codec.js";
import { eventSchemas, replySchemas } from "../../protocol/events.js";
import { commandSchemas } from "../../protocol/feedback.js";
import { serve } from "../../src/index.js";
import { temporaryFolder } from "./tools.js";

const MAIN = resolve("dist/src/cli/main.js");

/** Only a failing test waits this long, so it is chosen generously for a busy machine. */
const MAX_WAIT_MS = 60_000;

/** Calls `check` until it no longer throws, and returns its result. Use this in place of a sleep. */
export const eventually = (check) => vi.waitFor(check, { timeout: MAX_WAIT_MS, interval: 10 });

export async function startServer(options = {}) {
  const data = options.data ?? temporaryFolder();
  const server = await serve({ port: 0, ...options, data });
  onTestFinished(() => server.close());
  return { ...server, data, port: Number(new URL(server.url).port), http: server.url.replace("ws", "http") };
}

/** Starts the built command. The result resolves when it exits. */
export function cellwire(...args) {
  return cellwireUnder([], ...args);
}

/** Root may write to read-only files, unless it gives that right up. */
export const WITHOUT_ROOT_POWERS =
  process.getuid?.() === 0 ? ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"] : [];

/** The same, started by another program and its arguments, such as one that sets a limit. */
export function cellwireUnder(starter, ...args) {
  const [program, ...rest] = [...starter, process.execPath, MAIN, ...args.map(String)];
  const child = spawn(program, rest);
  const output = { stdout: "", stderr: "" };
  for (const name of ["stdout", "stderr"]) child[name].on("data", (chunk) => (output[name] += chunk));
  const exited = once(child, "close").then(([code]) => ({ code, ...output }));
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  return Object.assign(exited, { child, output });
}

export async function serveCommand(data, port = 0, ...args) {
  const running = cellwire("serve", "--data", data, "--port", port, ...args);
  const url = await eventually(() => running.output.stdout.match(/^(wss?:.*)\n/)[1]);
  return { running, url, port: Number(new URL(url).port) };
}

export async function sendAll(url, stream, frames, options) {
  const producer = new Producer(url, stream, options);
  for (const [t, frame] of frames.entries()) await producer.send({ t, ...frame });
  await producer.end();
}

export async function collect(events) {
  const all = [];
  for await (const event of events) all.push(event);
  return all;
}

/** A plain WebSocket client that checks each message against the schemas. */
export async function rawClient(url, options) {
  const socket = new WebSocket(url, SUBPROTOCOL, options);
  const inbox = [];
  socket.on("message", (bytes) => {
    const message = decode(bytes);
    const schema = { ...eventSchemas, ...replySchemas }[message.type];
    inbox.push((commandSchemas[message.kind] ?? schema).strict().parse(message));
  });
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  const send = (message) =>
    socket.send(message instanceof Uint8Array || typeof message === "string" ? message : encode(message));
  const next = (...types) =>
    eventually(() => {
      const at = inbox.findIndex(({ type }) => types.includes(type));
      if (at < 0) throw new Error(`no ${types} among ${inbox.map(({ type }) => type)}`);
      return inbox.splice(at, 1)[0];
    });
  return { socket, inbox, send, next };
}

/** A loopback proxy that cuts each connection once `allowance()` bytes have passed either way. */
export async function cuttingProxy(port, allowance) {
  const sockets = new Set();
  const state = { cuts: 0 };
  const proxy = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    let left = allowance();
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on("error", () => {}).on("close", () => to.destroy());
      from.on("data", (chunk) => {
        if (left <= 0) return;
        const passed = chunk.subarray(0, left);
        left -= chunk.length;
        if (left > 0) return void to.write(passed);
        state.cuts++;
        to.write(passed, () => to.destroy());
      });
    }
  });
  await once(proxy.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(state, { url: `ws://127.0.0.1:${proxy.address().port}` });
}
