import { statfsSync } from "node:fs";
import { join } from "node:path";
import { type Frame, Producer, type ProducerOptions } from "../../clients/typescript/index.js";
import type { NdArray } from "../../protocol/arrays.js";
import { type Exposure, Microscope, type MicroscopeOptions, serve } from "../../src/index.js";
import { blur } from "../../src/segment/simd/filters.js";
import type { Screen } from "./screen.js";

/** A simulated experiment that goes wrong. The picture is taken once the viewer shows the text `shows`. */
interface Fault {
  shows: string | RegExp;
  scene?: MicroscopeOptions;
  settings?: ProducerOptions["settings"];
  /** What to send in place of the exposure's own image. */
  spoil?(exposure: Exposure): Omit<Frame, "t">;
  /** Runs before each exposure. */
  before?(microscope: Microscope, t: number): void;
  disconnects?: boolean;
}

const SHAPE = [180, 240];
const SCENE = { shape: SHAPE, cells: 24, radius: 8, dimming: 0 };
const FRAMES = 20;
/** A fault that comes in mid-run begins at this frame. */
const ONSET = 16;
const WAIT_MS = 60_000;

const withLabels = ({ frame: { image }, labels }: Exposure): Omit<Frame, "t"> => ({ image, labels });

const FAULTS: Record<string, Fault> = {
  "no-cells": { shows: "No cells found", scene: { cells: 0 } },
  segmentation: {
    shows: "The segmentation looks wrong",
    scene: { cells: 8, radius: 18, noise: 0.2 },
    settings: { segmenter: "threshold", cell_radius: 3 },
  },
  fragmenting: {
    shows: "Tracks are breaking up",
    scene: { speed: 9 },
    settings: { max_distance: 7 },
    spoil: withLabels,
  },
  "search-radius": {
    shows: "nearly as far as the search reaches",
    scene: { cells: 14, speed: 3 },
    settings: { max_distance: 5 },
    spoil: withLabels,
  },
  masks: {
    shows: "The masks are binary",
    scene: { cells: 60 },
    spoil: ({ frame: { image }, labels }) => ({
      image,
      labels: {
        shape: SHAPE,
        data: Uint8Array.from(labels.data as Uint32Array, (label) => (label ? 255 : 0)),
      },
    }),
  },
  focus: {
    shows: "Focus or light lost",
    spoil: ({ frame: { t, image } }) => ({ image: t < ONSET ? image : blurred(image) }),
  },
  "cell-count": {
    shows: "Cells lost",
    before: (microscope, t) => t === ONSET && microscope.moveStage({ x: 0.88 * SHAPE[1], y: 0 }),
  },
  runaway: {
    shows: "Following has stopped",
    // The stage moves the other way than the rule is told.
    settings: {
      pixel_to_stage: [
        [-1, 0],
        [0, -1],
      ],
      rules: [{ id: "centre", kind: "follow" }],
    },
  },
  stalled: { shows: "Frames have stopped" },
  "producer-gone": { shows: "Microscope disconnected", disconnects: true },
};

function blurred({ data, shape }: NdArray): NdArray {
  const values = Float32Array.from(data as Uint16Array);
  blur(values, { depth: 1, height: shape[0], width: shape[1] }, [0, 6, 6]);
  return { data: Uint16Array.from(values), shape };
}

export async function pictureFaults(screen: Screen, scratch: string): Promise<void> {
  for (const [name, fault] of Object.entries(FAULTS)) await picture(screen, join(scratch, name), name, fault);
  // A large reserve leaves the server half a GiB.
  const { bavail, bsize } = statfsSync(scratch);
  await picture(screen, join(scratch, "disk"), "disk", { shows: "Disk filling" }, bavail * bsize - 2 ** 29);
}

async function picture(screen: Screen, data: string, name: string, fault: Fault, reserve = 0): Promise<void> {
  const server = await serve({ data, port: 0, limits: { reserve_bytes: reserve } });
  const microscope = new Microscope({ ...SCENE, ...fault.scene });
  const producer = new Producer(server.url, "well-1", {
    settings: fault.settings,
    onCommand(command) {
      if (command.kind === "move") microscope.moveStage(command.position);
    },
  });
  try {
    for (let t = 0; t < FRAMES; t++) {
      fault.before?.(microscope, t);
      const exposure = microscope.acquire();
      await producer.send({ t, ...(fault.spoil?.(exposure) ?? exposure.frame) });
      await producer.result(t);
    }
    if (fault.disconnects) producer.close();
    const page = await screen.open(`${server.url}/#stream=well-1`, 800, 400);
    const text = page.getByText(fault.shows).last();
    await text.waitFor({ timeout: WAIT_MS });
    await text.evaluate((element) => element.closest("aside") && element.scrollIntoView({ block: "center" }));
    await screen.capture(`fault-${name}`, page);
  } finally {
    producer.close();
    await server.close();
  }
}
