// Run at a release: `npx tsx test/released/record.ts` adds the present surface to the record, and stores a stream
// as this release writes it, unless that has been done. What is recorded is never changed.
import { execFileSync } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { Producer, RemoteStream } from "../../clients/typescript/index.js";
import { toJson } from "../../protocol/json.js";
import { VERSION } from "../../src/core/version.js";
import { serve } from "../../src/index.js";
import { createToken } from "../../src/server/access/token-file.js";
import { FORMAT_VERSION } from "../../src/store/files/folder.js";
import { pythonIn } from "../support/python/venv.js";
import { contentsOf, MOVIE, STORED_FRAMES } from "./stream.js";
import { PYTHON_SURFACE, surface } from "./surface.js";

const RECORD = "test/released/surface.txt";
const python = JSON.parse(
  execFileSync(pythonIn(".venv"), ["-c", `import json, sys\n${PYTHON_SURFACE}`], { encoding: "utf8" }),
);
const lines = Object.entries({ ...surface(), ...python }).map(([name, items]) => [name, ...items].join("\t"));
const earlier = existsSync(RECORD) ? readFileSync(RECORD, "utf8").trim().split("\n") : [];
writeFileSync(RECORD, `${[...new Set([...earlier, ...lines])].join("\n")}\n`);

async function until(holds) {
  while (!(await holds())) await new Promise((resolve) => setTimeout(resolve, 50));
}

const archive = resolve(`test/released/format-${FORMAT_VERSION}-from-${VERSION}.tar.gz`);
if (!existsSync(archive)) {
  const data = mkdtempSync(join(tmpdir(), "cellwire-"));
  const token = await createToken(data, { name: "test", roles: ["produce", "edit", "control"] });
  const server = await serve({ data, port: 0 });
  const rules = [
    { id: "follow", kind: "follow" },
    { id: "mitosis", kind: "trigger", when: "division" },
    { id: "light", kind: "stimulate", lineages: [1] },
  ];
  const producer = new Producer(server.url, "Well 1", {
    token,
    scale: [0.5, 0.5],
    unit: "µm",
    settings: { rules, segmenter: "network" },
    onCommand() {},
  });
  const stream = new RemoteStream(server.url, "Well 1", { token });
  for (const frame of MOVIE.slice(0, STORED_FRAMES)) {
    await producer.send(frame);
    if (frame.t === STORED_FRAMES / 2) await stream.changeSettings({ max_gap: 2 });
  }
  const {
    earlier: [source],
    ...target
  } = await producer.result(STORED_FRAMES - 1);
  await stream.switchFeatures({ size: true, age: true });
  await until(async () => !(await stream.query("features")).pending);
  await stream.edit({ action: "set_attribute", cell: 1, name: "fate", value: "neuron" });
  await stream.edit({ action: "paint", t: 2, mask: [0, 3, 48, 3] });
  await stream.edit({ action: "delete_cell", cell: 8 });
  await stream.edit({
    action: "pin_link",
    source: { t: source.t + 2, ...target.cells[0] },
    target: { t: target.t, ...target.cells[0] },
  });
  // A silent producer raises an alert, and an announced pause ends it.
  await until(async () => (await stream.status()).alerts.length > 0);
  await producer.announcePause(60);
  await until(async () => (await stream.status()).alerts.length === 0);
  producer.close();
  writeFileSync(
    join(data, "expected.json"),
    toJson({ token, contents: await contentsOf(server.url, token) }),
  );
  await server.close();
  execFileSync("tar", [
    "--owner=0",
    "--group=0",
    "--numeric-owner",
    "--exclude=.lock",
    "-czf",
    archive,
    "-C",
    data,
    ".",
  ]);
  rmSync(data, { recursive: true });
}
