import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { resolveSettings, SETTING_NAMES } from "../src/core/settings.js";
import { readConfig, settingsFor } from "../src/formats/config.js";
import { AS, draw, times } from "./support/scenes.js";
import { temporaryFolder } from "./support/tools.js";
import { trackAll } from "./support/tracking.js";

function read(content) {
  const path = join(temporaryFolder(), "config.toml");
  writeFileSync(path, content);
  const notices = [];
  return { ...readConfig(path, (notice) => notices.push(notice)), notices };
}

test("overrides apply by prefix, then by name", () => {
  const config = read(
    'window = 3\nmax_gap = 2\n[streams."plate/*"]\nwindow = 4\nstep = 2\n[streams."plate/A1"]\nwindow = 6\n',
  );
  expect(["other", "plate/B1", "plate/A1", "constructor"].map((name) => settingsFor(config, name))).toEqual([
    { window: 3, max_gap: 2 },
    { window: 4, max_gap: 2, step: 2 },
    { window: 6, max_gap: 2, step: 2 },
    { window: 3, max_gap: 2 },
  ]);
  expect(resolveSettings(settingsFor(config, "plate/A1")).overlap).toBe(5);
});

test.each([
  ["UTF-8 with a byte-order mark and CRLF", Buffer.from("\ufeff# µm\r\nwindow = 3\r\n")],
  ["UTF-16", Buffer.from("\ufeff# µm\r\nwindow = 3\r\n", "utf16le")],
  ["big-endian UTF-16 without a mark", Buffer.from("# µm\rwindow = 3", "utf16le").swap16()],
])("a file in %s is read", (_, bytes) => {
  expect(read(bytes).settings).toEqual({ window: 3 });
});

test.each([
  ["windw = 3", /config\.toml: .*unknown setting "windw"/],
  ['window = "three"', /window: .*expected number/],
  ["window = 3\noverlap = 3", /overlap \(3\) must be less than window \(3\)/],
  ["min_area = 9\nmax_area = 8", /min_area \(9\)/],
  ["power = 2", /only with objective = "ultrack"/],
  ["window = 3\nstep = 1,5", /config\.toml, line 2/],
  ["[streams.a]\nmax_gapp = 1", /stream "a": unknown setting "max_gapp"/],
  ["[streams]\nwindow = 2", /under \[streams\."NAME"\]/],
  ["[tracking]\nwindow = 2", /"tracking\.window".*above the first section/],
])("%j is refused with the cause", (content, cause) => {
  expect(() => read(content)).toThrow(cause);
});

test("the reference page has every setting", () => {
  const page = readFileSync("docs/settings.md", "utf8");
  for (const name of SETTING_NAMES) expect(page).toContain(`\`${name}\``);
});

describe("an Ultrack config.toml", () => {
  test("keeps its keys' meaning, and those that do not apply are named in one notice", () => {
    const { settings, notices } = read(`
      [data]
      working_dir = "."
      [segmentation]
      min_area = 50
      max_area = 1_000
      ws_hierarchy = "area"
      [linking]
      max_distance = 25.0
      n_workers = 8
      [tracking]
      division_weight = -0.1
      image_border_size = [0, 5, 5]
      window_size = 10
      overlap_size = 2`);
    expect(settings).toEqual({
      objective: "ultrack",
      min_area: 50,
      max_area: 1000,
      max_distance: 25,
      division_weight: -0.1,
      image_border_size: [0, 5, 5],
      window: 12,
      overlap: 2,
    });
    expect(notices).toEqual([
      expect.stringMatching(/data\.working_dir, segmentation\.ws_hierarchy, linking\.n_workers$/),
    ]);
  });

  // The two squares' IoU is 0.6, and their distance 2.
  const squares = [8, 10].map((x) => AS.labels([24, 40], [{ at: [8, x], size: [8, 8] }]));
  const solved = (frames, settings) => trackAll(frames, { settings: { objective: "ultrack", ...settings } });

  test.each([
    [{}, 0.6 ** 4],
    [{ power: 2, bias: -0.1 }, 0.6 ** 2 - 0.1],
    [{ link_function: "identity", distance_weight: 0.1 }, 0.6 - 0.2],
    [{ max_distance: 1.9, appear_weight: -1, disappear_weight: -2 }, -3],
    [{ max_distance: 1.9, appear_weight: -1, disappear_weight: -2, image_border_size: [0, 12] }, -1],
  ])("with %j the window's reward is %f", (settings, reward) => {
    expect(-solved(squares, settings).findings[1].solver.cost).toBeCloseTo(reward, 4);
  });

  test("division_weight decides a division", () => {
    const halves = [[{ at: [8, 8], size: [8, 16] }], [8, 16].map((x) => ({ at: [8, x], size: [8, 8] }))].map(
      (boxes) => AS.labels([24, 40], boxes),
    );
    expect([-0.06, -0.07].map((division_weight) => solved(halves, { division_weight }).divisions)).toEqual([
      1, 0,
    ]);
  });

  test("threshold and min_frontier shape the candidates", () => {
    const foreground = draw([24, 40], [{ at: [6, 6], size: [10, 21], value: 0.4 }], Float32Array);
    const contours = draw([24, 40], [{ at: [0, 16], size: [24, 1], value: 0.6 }], Float32Array);
    const countWith = (settings) =>
      solved(
        times(3, () => ({ foreground, contours })),
        settings,
      ).commits[1].cells.length;
    expect(
      [{}, { threshold: 0.3, min_frontier: 0.5 }, { threshold: 0.3, min_frontier: 0.7 }].map(countWith),
    ).toEqual([0, 2, 1]);
  });
});
