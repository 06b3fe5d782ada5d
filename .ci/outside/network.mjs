// Tracks with the network of an installed package.
import assert from "node:assert/strict";
import { Microscope, track } from "cellwire";

const { frame, cells } = new Microscope({ seed: 1, shape: [128, 128], cells: 8 }).acquire();
const found = [];
for await (const event of track([frame], { settings: { segmenter: "network" } }))
  if (event.type === "commit") found.push(...event.cells);
assert.ok(
  Math.abs(found.length - cells.length) <= 1,
  `the network found ${found.length} of ${cells.length} cells`,
);
