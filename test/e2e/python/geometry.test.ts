import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { axesOf, boundsOf } from "../../../src/features/extent.js";
import { perimeterOf } from "../../../src/features/perimeter.js";
import { surfaceOf } from "../../../src/features/surface.js";
import { gridFor, runsWhere, shapesIn } from "../../support/fixtures/shapes.js";
import { lacking, PYTHON, python, temporaryFolder } from "../../support/tools.js";

function casesIn(shape, scale, count) {
  const grid = gridFor(shape, scale);
  return shapesIn(grid, count).map((runs) => ({ shape, scale, grid, runs }));
}

function everyCube(scale) {
  const shape = [2, 2, 2];
  const grid = gridFor(shape, scale);
  return Array.from({ length: 255 }, (_, index) => {
    const runs = runsWhere(grid, (z, y, x) => ((index + 1) >> (4 * z + 2 * y + x)) & 1);
    return { shape, scale, grid, runs };
  });
}

function scikitImage(cases) {
  const path = join(temporaryFolder(), "masks.json");
  const masks = cases.map(({ shape, scale, runs }) => [shape, scale, [...runs]]);
  writeFileSync(path, JSON.stringify(masks));
  return python(
    `import numpy as np
from skimage.measure import marching_cubes, mesh_surface_area, regionprops
found = []
for shape, scale, runs in json.load(open(args[0])):
    mask = np.zeros(shape, np.uint8)
    for start, length in zip(runs[::2], runs[1::2]):
        mask.flat[start:start + length] = 1
    [region] = regionprops(mask, spacing=scale)
    row = {"bbox": region.bbox, "major": region.axis_major_length, "minor": region.axis_minor_length}
    if mask.ndim == 3:
        row["surface"] = mesh_surface_area(*marching_cubes(np.pad(mask, 1), 0.5, spacing=scale)[:2])
        row["middle"] = max(0, 10 * np.dot(region.inertia_tensor_eigvals, [1, -1, 1])) ** 0.5
    elif scale[0] == scale[1]:
        row["perimeter"] = region.perimeter
    found.append(row)
print(json.dumps(found, default=float))`,
    path,
  );
}

test.skipIf(lacking("Python", PYTHON))("bounds, axes, perimeter and surface are scikit-image's", async () => {
  const cases = [
    ...casesIn([30, 37], [1, 1], 60),
    ...casesIn([41, 26], [0.65, 0.65], 30),
    ...casesIn([24, 31], [2, 0.5], 15),
    ...casesIn([9, 20, 23], [5, 1, 1], 20),
    ...casesIn([14, 19, 18], [1, 1, 1], 10),
    ...casesIn([6, 18, 21], [2, 0.3, 0.7], 10),
    ...everyCube([5, 1.7, 1]),
  ];
  const expected = await scikitImage(cases);
  const errors = { squaredAxes: [], perimeter: [], surface: [] };
  for (const [index, { grid, runs }] of cases.entries()) {
    const { bbox, major, middle, minor, perimeter, surface } = expected[index];
    const { min, max } = boundsOf(runs, grid);
    expect([...min.slice(-grid.dimensions), ...max.slice(-grid.dimensions)]).toEqual(bbox);
    const axes = axesOf(runs, grid);
    expect(axes).toHaveLength(grid.dimensions);
    // Squared, since the root magnifies rounding in an axis of length 0.
    for (const [axis, length] of (grid.dimensions === 2
      ? [major, minor]
      : [major, middle, minor]
    ).entries()) {
      errors.squaredAxes.push(Math.abs(axes[axis] ** 2 - length ** 2) / (1 + major ** 2));
    }
    if (perimeter !== undefined)
      errors.perimeter.push(Math.abs(perimeterOf(runs, grid) - perimeter) / (1 + perimeter));
    if (surface !== undefined) errors.surface.push(Math.abs(surfaceOf(runs, grid) / surface - 1));
  }
  // scikit-image keeps a mesh's vertices in single precision.
  const tolerances = { squaredAxes: 1e-11, perimeter: 1e-13, surface: 1e-6 };
  for (const [name, found] of Object.entries(errors)) {
    expect(found.length, name).toBeGreaterThan(100);
    expect(Math.max(...found), name).toBeLessThan(tolerances[name]);
  }
});
