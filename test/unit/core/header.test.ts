import { expect, test } from "vitest";
import { createHeader } from "../../../src/core/header.js";

test.each([
  [{ scale: [1e-300, 1] }, "scale.0"],
  [{ settings: { cell_radius: 1e40 } }, "cell_radius"],
  [
    {
      settings: {
        pixel_to_stage: [
          [1e-300, 0],
          [0, 1],
        ],
      },
    },
    "must be invertible",
  ],
])("%j is refused", (declared, cause) => {
  expect(() => createHeader({ shape: [16, 16], ...declared })).toThrow(cause);
});
