import { createRequire } from "node:module";
import { availableParallelism } from "node:os";
import { sizeOf } from "../../protocol/arrays.js";
import { type Network, SIDE_STEP } from "../segment/network/network.js";
import { openSession, type Session } from "./runtime.js";
import { inferTiled, type ModelTiling } from "./tiling.js";

/** A pixel's answer hardly depends on anything farther away than this, which is about five cell radii. */
const HALO = 48;
const TILING: ModelTiling = {
  min: [1, SIDE_STEP, SIDE_STEP],
  step: [0, SIDE_STEP, SIDE_STEP],
  halo: [0, HALO, HALO],
  crop: [0, 0, 0],
};

/** A second thread shortens the wait for a lone frame, and gives the same bits. */
const THREADS = 2;

const sessions = new Map<string, Promise<Session>>();

/** The path of a graph that ships in the package. `training/segmenter` makes both. */
export function shippedGraph(name: "network" | "gradient"): string {
  return createRequire(import.meta.url).resolve(`#models/${name}.onnx`);
}

/** The shipped network, or a taught one. It is loaded when it is first used, once per thread. */
export function loadNetwork(path = shippedGraph("network"), provider?: string): Network {
  const key = JSON.stringify([path, provider]);
  return async (input) => {
    const session =
      sessions.get(key) ?? openSession(path, provider, Math.min(THREADS, availableParallelism()));
    sessions.set(key, session);
    session.catch(() => sessions.delete(key));
    return networkOf(await session)(input);
  };
}

export function networkOf(session: Session): Network {
  return async ({ values, detail, height, width }) => {
    const maps = await inferTiled([values, detail], [1, height, width], TILING, async (tile, [, ...size]) => {
      const pixels = sizeOf(size);
      const input = new Float32Array(tile.length * pixels);
      for (const [index, channel] of tile.entries()) input.set(channel, index * pixels);
      const { data, dims } = await session.run({ data: input, dims: [1, tile.length, ...size] });
      return Array.from({ length: dims[1] }, (_, map) =>
        (data as Float32Array).subarray(map * pixels, (map + 1) * pixels),
      );
    });
    const [foreground, depth, contact, size] = maps;
    return { height, width, foreground, depth, contact, size };
  };
}
