import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decode } from "fast-png";
import { expect, test } from "vitest";
import { writeFolder } from "../../support/files.js";
import { succeeds } from "../../support/fixtures/commands.js";
import { micrographs, noiseOnly } from "../../support/fixtures/micrographs.js";
import { cellwire, eventually, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

const folderOf = (frames) =>
  writeFolder(
    temporaryFolder(),
    frames.map(({ image }) => image),
  );

test("`track` ends with a summary and a preview, and leaves another picture of that name alone", async () => {
  const movie = micrographs({ contrast: "relief", frames: 5 });
  const out = temporaryFolder();
  const flags = ["track", "--image", await folderOf(movie.images), "--out", out];
  const { stdout, stderr } = await succeeds(cellwire(...flags));
  expect(stdout.trim()).toBe(join(out, "tracks.csv"));
  expect(stderr).toMatch(
    /Found 16 cells per frame, 16 tracks and 0 divisions\. .* 2\d pixels across\. 100% of the cells continue/,
  );
  expect(stderr).not.toMatch(/warning|doubtful/);

  const path = join(out, "preview.png");
  const { width, height, data, palette } = decode(readFileSync(path));
  expect(Math.round(width / height)).toBe(3);
  const outlinePixels = [0, 0, 0];
  for (let pixel = 0; pixel < width * height; pixel++) {
    const [red, , blue] = palette[data[pixel]];
    if (red !== blue) outlinePixels[Math.floor((3 * (pixel % width)) / width)]++;
  }
  for (const count of outlinePixels)
    expect(count / (height * height)).toSatisfy((share) => share > 0.005 && share < 0.05);

  writeFileSync(path, "a picture of the user's");
  expect((await succeeds(cellwire(...flags, "--format", "json"))).stderr).toMatch(/no preview was written/);
  expect(readFileSync(path, "utf8")).toBe("a picture of the user's");
});

test("`track` and `send` both say when a result is doubtful", async () => {
  const image = await folderOf(noiseOnly(4));
  const { url } = await startServer();
  for (const flags of [
    ["track", "--out", temporaryFolder()],
    ["send", "--url", url, "--stream", "s"],
  ]) {
    const { stderr } = await succeeds(cellwire(...flags, "--image", image));
    expect(stderr).toMatch(/The result is doubtful: no cells found/);
    expect(stderr).not.toMatch(/focus/);
  }
});

test("Ctrl-C while the network runs ends `track` cleanly, and leaves no result", async () => {
  const { images } = micrographs({ contrast: "relief", frames: 4 });
  const out = temporaryFolder();
  const folder = await folderOf(Array.from({ length: 400 }, (_, t) => images[t % 4]));
  const running = cellwire("track", "--image", folder, "--out", out);
  await eventually(() => expect(running.output.stderr).toMatch("1/400"));
  running.child.kill("SIGINT");
  const { code, stderr } = await running;
  expect([code, readdirSync(out)]).toEqual([130, []]);
  expect(stderr).not.toMatch("cellwire:");
});
