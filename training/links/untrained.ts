import { DIVISION_FEATURES } from "../../src/link/learned/division-features.js";
import { FILTER_FEATURES, MOVE_FEATURES } from "../../src/link/learned/edge-features.js";
import type { LinkWeights } from "../../src/link/learned/networks/model.js";
import type { NetworkWeights } from "../../src/link/learned/networks/network.js";
import { VACANCY_FEATURES } from "../../src/link/learned/vacancy-features.js";

/** The move network's first output is its score. The others describe the edge to the division network. */
const MOVE_OUTPUTS = 8;
/** The kernel works on four outputs at a time, of which a network with a single score uses the first. */
const ONE_SCORE = 4;

function zeros(...sizes: number[]): NetworkWeights {
  const count = sizes.slice(1).reduce((sum, outputs, layer) => sum + (sizes[layer] + 1) * outputs, 0);
  return { sizes, values: Buffer.alloc(4 * count).toString("base64") };
}

/** The networks' sizes. They are as large as the time for linking allows. */
export const UNTRAINED: LinkWeights = {
  filter: zeros(FILTER_FEATURES, 32, 16, ONE_SCORE),
  move: zeros(MOVE_FEATURES, 64, 48, MOVE_OUTPUTS),
  division: zeros(DIVISION_FEATURES + 2 * (MOVE_OUTPUTS - 1), 64, 48, ONE_SCORE),
  vacancy: zeros(VACANCY_FEATURES, 16, 16, ONE_SCORE),
};
