import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/settings.js";
import { readConfig, settingsFor } from "../../../src/formats/config.js";
import { temporaryFolder } from "../../support/tools.js";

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

test("an Ultrack config.toml keeps its keys' meaning, and those that do not apply are named in one notice", () => {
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
    max_distance_pixels: 25,
    division_weight: -0.1,
    image_border_size: [0, 5, 5],
    window: 12,
    overlap: 2,
  });
  expect(notices).toEqual([
    expect.stringMatching(/data\.working_dir, segmentation\.ws_hierarchy, linking\.n_workers$/),
  ]);
});
