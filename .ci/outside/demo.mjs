// Runs an installed package's demo to its end, and meanwhile fetches what its viewer needs.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { decode } from "cellwire/protocol";

// With --no, npx never takes a package of this name from the registry.
const demo = spawn("npx", ["--no", "cellwire", "demo", "--frames", "40"], {
  stdio: ["ignore", "pipe", "inherit"],
});
const exit = once(demo, "exit");
const { value: url } = await createInterface(demo.stdout)[Symbol.asyncIterator]().next();
assert.match(url ?? "", /^ws:\/\/127\.0\.0\.1:\d+$/);
const base = url.replace("ws", "http");

async function get(path, type) {
  const response = await fetch(new URL(path, base));
  assert.equal(response.status, 200, path);
  assert.ok(response.headers.get("content-type").startsWith(type), path);
  return response;
}

const page = await (await get("/", "text/html")).text();
for (const [link, type] of [
  [/src="([^"]+\.js)"/, "text/javascript"],
  [/href="([^"]+\.css)"/, "text/css"],
]) {
  assert.match(page, link);
  assert.ok((await (await get(link.exec(page)[1], type)).text()).length > 1000);
}

while (!(await (await fetch(`${base}/streams/demo`)).json()).cells) await setTimeout(50);
const view = decode(
  new Uint8Array(await (await get("/streams/demo/view", "application/msgpack")).arrayBuffer()),
);
assert.ok(view.cells.id.length > 0 && view.channels.length > 0, "the view has no cells or no image");

assert.deepEqual(await exit, [0, null]);
