import { Network, type NetworkWeights } from "./network.js";
import { WEIGHTS } from "./weights.js";

/**
 * `filter` drops the edges that are plainly wrong. `move` scores the others, and its further outputs describe each edge to
 * `division`. `vacancy` scores appearing and disappearing.
 */
export type LinkWeights = Record<"filter" | "move" | "division" | "vacancy", NetworkWeights>;

export type LinkModel = Record<keyof LinkWeights, Network>;

export function createLinkModel({ filter, move, division, vacancy }: LinkWeights): LinkModel {
  return {
    filter: new Network(filter),
    move: new Network(move),
    division: new Network(division),
    vacancy: new Network(vacancy),
  };
}

let shipped: LinkModel | undefined;

/** Made at first use, since the threads that only segment never need it. */
export function shippedLinkModel(): LinkModel {
  shipped ??= createLinkModel(WEIGHTS);
  return shipped;
}
