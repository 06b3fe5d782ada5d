import { CellwireError } from "../../protocol/errors.js";

/**
 * The keys of Ultrack 0.8, by section. Those under `kept` mean the same here, and those under `unused` have
 * no effect.
 */
const KEYS: Record<string, { kept: string[]; unused: string[] }> = {
  data: {
    kept: [],
    unused: ["n_workers", "working_dir", "database", "database_file_name", "address", "in_memory_db_id"],
  },
  segmentation: {
    kept: ["min_area", "max_area", "min_frontier", "threshold"],
    unused: [
      "min_area_factor",
      "n_workers",
      "max_noise",
      "random_seed",
      "ws_hierarchy",
      "anisotropy_penalization",
    ],
  },
  linking: {
    kept: ["max_distance", "max_neighbors", "distance_weight", "z_score_threshold"],
    unused: ["n_workers"],
  },
  tracking: {
    kept: [
      "appear_weight",
      "disappear_weight",
      "division_weight",
      "link_function",
      "power",
      "bias",
      "image_border_size",
      "window_size",
      "overlap_size",
      "solution_gap",
    ],
    unused: [
      "solver_name",
      "n_threads",
      "time_limit",
      "method",
      "dismiss_weight_guess",
      "include_weight_guess",
    ],
  },
};

export const ULTRACK_SECTIONS = Object.keys(KEYS);

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/**
 * Translates the sections of an Ultrack `config.toml` into our settings. The caller must validate the result.
 */
export function fromUltrack(sections: Record<string, unknown>): {
  settings: Record<string, unknown>;
  unused: string[];
} {
  const found: Record<string, unknown> = {};
  const unused: string[] = [];
  for (const [section, table] of Object.entries(sections)) {
    if (!isTable(table)) throw new CellwireError("bad_settings", `unknown setting "${section}"`);
    for (const [key, value] of Object.entries(table)) {
      if (KEYS[section].kept.includes(key)) found[key] = value;
      else if (KEYS[section].unused.includes(key)) unused.push(`${section}.${key}`);
      else {
        const hint = `[${section}] is for Ultrack's keys, and cellwire's own go above the first section`;
        throw new CellwireError("bad_settings", `unknown setting "${section}.${key}": ${hint}`);
      }
    }
  }

  const { window_size: size, overlap_size: overlap = 1, max_distance, ...settings } = found;
  if (size === undefined) {
    // Ultrack then solves the whole movie at once, which a live stream does not allow.
    if ("overlap_size" in found) unused.push("tracking.overlap_size (without window_size)");
  } else if (Number.isInteger(size) && Number.isInteger(overlap)) {
    // Ultrack keeps window_size frames of each solve, and looks overlap_size beyond them.
    Object.assign(settings, { window: (size as number) + (overlap as number), overlap });
  } else throw new CellwireError("bad_settings", "window_size and overlap_size must be whole numbers");
  return { settings: { objective: "ultrack", max_distance_pixels: max_distance, ...settings }, unused };
}
