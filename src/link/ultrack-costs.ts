import { pixelSize } from "../core/grid.js";
import { borderMargins, nearBorder, type Objective } from "./objective.js";

/** Ultrack's default for `appear_weight`, `disappear_weight` and `division_weight`. */
const DEFAULT_WEIGHT = -0.001;
/** Ultrack's default for `power`. */
const DEFAULT_POWER = 4;
/** A tiny reward, so that an unlinked candidate is chosen rather than left out where appearing is free. */
const PRESENCE_COST = -1e-6;
/** Caps a link's reward, which a high `power` could overflow. The settings limit the weights to the same value. */
const MAX_REWARD = 1e30;
/** Chosen by hand as a clear difference between rewards. At the default power, an IoU of 0.5 earns 0.06. */
const COST_UNIT = 0.05;

/** Ultrack's objective, with its weights and their defaults. It maximises rewards, so each is negated. */
export const ULTRACK_OBJECTIVE: Objective = {
  learned: false,
  unit: COST_UNIT,

  nodeCosts(candidates, context) {
    const { settings, grid } = context;
    const margins = borderMargins(context);
    const costOf = (weight: number): Float64Array =>
      candidates.area.map((_, i) => (margins && nearBorder(candidates, i, grid, margins) ? 0 : -weight));
    return {
      own: candidates.area.map(() => PRESENCE_COST),
      appear: costOf(settings.appear_weight ?? DEFAULT_WEIGHT),
      disappear: costOf(settings.disappear_weight ?? DEFAULT_WEIGHT),
    };
  },

  pairCosts(_pair, { settings, grid }) {
    const {
      distance_weight = 0,
      power = DEFAULT_POWER,
      bias = 0,
      division_weight = DEFAULT_WEIGHT,
    } = settings;
    return {
      move(_source, _target, squaredDistance, iou) {
        const weight = iou - (distance_weight * Math.sqrt(squaredDistance)) / pixelSize(grid);
        // The sign is kept, so that an even power cannot turn a distance penalty into a reward.
        const reward =
          settings.link_function === "identity" ? weight : Math.sign(weight) * Math.abs(weight) ** power;
        return -(Math.min(reward, MAX_REWARD) + bias);
      },
      division: (_mother, _a, _b, moveA, moveB) => moveA + moveB - division_weight,
    };
  },
};
