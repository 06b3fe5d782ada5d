import { isDeepStrictEqual } from "node:util";
import { CellwireError } from "../../../protocol/errors.js";
import type { Declaration } from "../../../protocol/requests.js";
import type { Header } from "../../core/header.js";
import { parseOverrides, type Settings, withSegmenter } from "../../core/settings.js";

/** A producer may declare the settings that the stream began with, or those that it has now. */
export function checkSame(
  name: string,
  { settings, ...geometry }: Declaration,
  header: Header,
  present: Settings,
): void {
  // The first release had only the threshold segmenter, and stored Ultrack's distance as `max_distance`.
  const earlier = { segmenter: "threshold", max_distance_pixels: header.settings.max_distance };
  const fixed: Record<string, unknown> = { ...header, ...earlier, ...header.settings };
  const changed: Record<string, unknown> = { ...header, ...earlier, ...present };
  for (const [key, value] of Object.entries({
    ...geometry,
    ...withSegmenter(parseOverrides(settings ?? {})),
  })) {
    const current = changed[key];
    if (value === undefined || [fixed[key], current].some((own) => isDeepStrictEqual(value, own))) continue;
    const difference = `${key} = ${JSON.stringify(current) ?? "none"}, not ${JSON.stringify(value)}`;
    const advice = key in geometry ? "use a new name" : "change it with `cellwire set`, or use a new name";
    throw new CellwireError("stream_mismatch", `the stream "${name}" has ${difference}; ${advice}`);
  }
}
