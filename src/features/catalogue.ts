import { CellwireError } from "../../protocol/errors.js";
import { gridOf } from "../core/grid.js";
import type { Header } from "../core/header.js";
import { hasMasks, intensityNames, type Layout } from "../core/layout.js";
import type { FeatureName } from "../core/settings.js";

/** A feature that can be switched, and the keys that it adds to each cell's `features`. */
export interface Feature {
  name: FeatureName;
  columns: string[];
  unit: string;
}

/** The features that this stream's cells can have. `time` is the unit of its clock. */
export function featuresOf(header: Header, layout: Layout, time = "frame"): Feature[] {
  const volume = gridOf(header).dimensions === 3;
  const axes = ["z", "y", "x"].slice(-header.dimensions);
  const length = header.scale ? (header.unit ?? "unit") : "px";
  const feature = (name: FeatureName, unit: string, columns: string[] = [name]): Feature => ({
    name,
    columns,
    unit,
  });
  const maskFeatures = [
    feature("size", `${length}${volume ? "³" : "²"}`),
    feature(
      "bbox",
      length,
      ["min", "max"].flatMap((end) => axes.map((axis) => `bbox_${end}_${axis}`)),
    ),
    volume ? feature("surface", `${length}²`) : feature("perimeter", length),
    feature(volume ? "sphericity" : "circularity", ""),
    feature("axes", length, ["axis_major", ...(volume ? ["axis_middle"] : []), "axis_minor"]),
    feature("iou", ""),
  ];
  const all = [
    feature("intensity", "", intensityNames(header, layout)),
    feature(
      "position",
      length,
      axes.map((axis) => `position_${axis}`),
    ),
    ...(hasMasks({ header, layout }) ? maskFeatures : []),
    feature("speed", `${length}/${time}`),
    feature("age", time === "s" ? time : `${time}s`),
  ];
  // A feature is left out if the points came with a column of the same name, which it would overwrite.
  return all.filter(
    ({ columns }) => columns.length > 0 && !columns.some((column) => layout.features.includes(column)),
  );
}

/** The keys of each cell's `features`. Enabled features that the stream cannot have are left out. */
export function featureColumns(header: Header, layout: Layout, enabled: readonly FeatureName[]): string[] {
  const chosen = featuresOf(header, layout).filter(({ name }) => enabled.includes(name));
  const intensity = chosen.filter(({ name }) => name === "intensity");
  const derived = chosen.filter(({ name }) => name !== "intensity");
  return [
    ...intensity.flatMap(({ columns }) => columns),
    ...layout.features,
    ...(layout.labels > 1 ? ["source_image"] : []),
    ...derived.flatMap(({ columns }) => columns),
  ];
}

/** The enabled features after some are switched. */
export function switchFeatures(
  enabled: readonly FeatureName[],
  switches: Record<string, boolean>,
  offered: Feature[],
): FeatureName[] {
  const names = offered.map(({ name }) => name);
  const unknown = Object.keys(switches).find((name) => !names.includes(name as FeatureName));
  if (unknown !== undefined)
    throw new CellwireError(
      "bad_settings",
      `this stream has no feature "${unknown}"; it has ${names.join(", ")}`,
    );
  return names.filter((name) => switches[name] ?? enabled.includes(name));
}
