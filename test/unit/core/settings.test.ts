import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/settings.js";

test("gamma, noise and polarity select the threshold segmenter, unless a later layer chooses again", () => {
  expect(resolveSettings().segmenter).toBe("auto");
  for (const layer of [{ gamma: 1 }, { noise: 2 }, { polarity: "dark", segmenter: "auto" }])
    expect(resolveSettings({ segmenter: "network" }, layer).segmenter).toBe("threshold");
  expect(resolveSettings({ gamma: 1 }, { segmenter: "network" }).segmenter).toBe("network");
  expect(() => resolveSettings({ gamma: 1, segmenter: "network" })).toThrow(
    "gamma applies only to the threshold segmenter",
  );
});
