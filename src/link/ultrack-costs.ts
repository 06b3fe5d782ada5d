import { borderMargins, nearBorder, type Objective } from "./objective.js";

const DEFAULT_WEIGHT = -0.001;
/** Breaks the tie between an unlinked candidate and nothing, where appearing is free. */
const PRESENCE = -1e-6;
/** A high power would otherwise overflow. */
const MAX_REWARD = 1e30;

/** Ultrack's objective, with its weights and their defaults. It maximises rewards, so each is negated. */
export const ULTRACK_OBJECTIVE: Objective = {
  predicts: false,
  unit: 0.05,

  nodeCosts(candidates, context) {
    const { settings, grid } = context;
    const margins = borderMargins(context);
    const costOf = (weight: number): Float64Array =>
      candidates.area.map((_, i) => (margins && nearBorder(candidates, i, grid, margins) ? 0 : -weight));
    return {
      own: candidates.area.map(() => PRESENCE),
      appear: costOf(settings.appear_weight ?? DEFAULT_WEIGHT),
      disappear: costOf(settings.disappear_weight ?? DEFAULT_WEIGHT),
    };
  },

  pairCosts(_pair, { settings }) {
    const { distance_weight = 0, power = 4, bias = 0, division_weight = DEFAULT_WEIGHT } = settings;
    return {
      move(_source, _target, squaredDistance, iou) {
        const weight = iou - distance_weight * Math.sqrt(squaredDistance);
        // Keeps the sign, so that an even power cannot turn a distance penalty into a reward.
        const reward =
          settings.link_function === "identity" ? weight : Math.sign(weight) * Math.abs(weight) ** power;
        return -(Math.min(reward, MAX_REWARD) + bias);
      },
      division: (_mother, _a, _b, moveA, moveB) => moveA + moveB - division_weight,
    };
  },
};
