import { join } from "node:path";
import { expect, test } from "vitest";
import { gridOf } from "../../../src/core/grid.js";
import { track } from "../../../src/index.js";
import { labelsToMaps } from "../../../src/segment/candidates/contours.js";
import { score } from "../../support/checks/score.js";
import { writeModel } from "../../support/fixtures/models.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, simulate, times } from "../../support/scenes.js";
import { collect } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";

async function commitsOf(frames, settings, options = {}) {
  const shape = (frames[0].image ?? frames[0].foreground).shape;
  return checkInvariants(
    await collect(
      track(
        frames.map((frame, t) => ({ t, ...frame })),
        { ...options, settings },
      ),
    ),
    shape,
  );
}

/** The cells of `commits` that have none within a pixel and a half, and of like size, in `others`. */
function unmatched(commits, others) {
  const alike = (a, b) =>
    Math.hypot((a.z ?? 0) - (b.z ?? 0), a.y - b.y, a.x - b.x) < 1.5 &&
    Math.abs(Math.log(a.area / b.area)) < 0.3;
  return commits.flatMap(({ t, cells }) =>
    cells.filter((cell) => !others[t].cells.some((other) => alike(cell, other))),
  );
}

test.each([
  { movie: { shape: [384, 384], cells: 90, radius: 8, cycle: 40 }, frames: 30, tile_shape: [128, 128] },
  {
    movie: { shape: [24, 96, 96], scale: [2, 1, 1], cells: 20, radius: 7, cycle: 40 },
    frames: 10,
    tile_shape: [12, 48, 48],
  },
])(
  "tiles of $tile_shape find the cells of the whole frame, and track them as well",
  async ({ movie, frames, tile_shape }) => {
    const { images, truth } = simulate(frames, movie);
    const whole = await commitsOf(images, {}, { scale: movie.scale });
    const tiled = await commitsOf(images, { tile_shape }, { scale: movie.scale });
    const [extra, missing] = [unmatched(tiled, whole), unmatched(whole, tiled)];
    const [wholeTra, tiledTra] = [whole, tiled].map((commits) => score(truth, commits).tra);
    if (process.env.FIGURES)
      console.log({ cells: whole.flatMap(({ cells }) => cells).length, extra, missing, wholeTra, tiledTra });
    expect(missing).toEqual([]);
    // Each tile measures its own background, which can tip a sliver that the frame's edge cuts off over `min_area`.
    const isSliver = ({ y, x, area }) =>
      area < 60 && [y, x].some((at) => at < 4 || at > movie.shape.at(-1) - 5);
    expect(extra.filter((cell) => !isSliver(cell))).toEqual([]);
    expect(extra.length).toBeLessThanOrEqual(2);
    expect(Math.abs(tiledTra - wholeTra)).toBeLessThan(0.002);
  },
);

test("from maps, tiles give the very same masks and links", async () => {
  const shape = [256, 256];
  const frames = simulate(12, { shape, cells: 90, radius: 8, cycle: 20 }).labels.map(({ labels }) => {
    const maps = labelsToMaps([labels.data], gridOf({ shape, dimensions: 2 }), 0);
    return { foreground: { shape, data: maps.foreground }, contours: { shape, data: maps.contours } };
  });
  const linksOf = (commits) => {
    const maskOf = new Map(
      commits.flatMap(({ cells, masks }) =>
        cells.map(({ id }, i) => [id, Buffer.from(masks[i]).toString("hex")]),
      ),
    );
    return commits.map(({ cells }) =>
      cells.map(({ id, parent_id }) => `${maskOf.get(id)} ${maskOf.get(parent_id)}`).sort(),
    );
  };
  expect(linksOf(await commitsOf(frames, { tile_shape: [64, 100] }))).toEqual(
    linksOf(await commitsOf(frames, {})),
  );
});

test.each(["image", "maps"])(
  "from %s, a cell is neither cut nor doubled as it crosses a seam and a corner",
  async (input) => {
    const frames = times(25, (t) =>
      AS[input](
        [96, 96],
        [
          { at: [36 + t, 36 + t], radius: 7 },
          { at: [15, 48], radius: 7 },
        ],
        t,
      ),
    );
    const [whole, tiled] = [
      await commitsOf(frames, {}),
      await commitsOf(frames, { tile_shape: [48, 48], tile_overlap: [20, 20] }),
    ];
    expect(tiled.map(({ cells }) => cells.map(({ track_id }) => track_id).sort())).toEqual(
      times(25, () => [1, 2]),
    );
    expect(unmatched(tiled, whole)).toEqual([]);
  },
);

test("an object that is larger than the overlap, and than a tile, comes out whole", async () => {
  const frames = [
    AS.maps(
      [90, 90],
      [
        { at: [44, 44], radius: 30 },
        { at: [6, 30], radius: 5 },
      ],
    ),
  ];
  const [[whole], [tiled]] = [
    await commitsOf(frames, {}),
    await commitsOf(frames, { tile_shape: [30, 30], tile_overlap: [3, 3] }),
  ];
  expect(tiled.masks).toEqual(whole.masks);
});

test("a model sees an empty tile on the whole frame's scale, and labels join the tiles uncut", async () => {
  const model = {
    path: writeModel(join(temporaryFolder(), "net.onnx"), [1, 1, "y", "x"], { outputs: [[0.9, 0.05]] }),
  };
  const objects = [
    { at: [20, 20], radius: 8 },
    { at: [20, 64], radius: 8 },
  ];
  const frames = times(3, (t) => ({
    ...AS.image([128, 128], objects, t),
    ...AS.labels([128, 128], objects),
  }));
  const tiled = await commitsOf(frames, { tile_shape: [64, 64], tile_overlap: [12, 12] }, { model });
  expect(tiled.map(({ cells }) => cells.map(({ y, x }) => [Math.round(y), Math.round(x)]))).toEqual(
    times(3, () => objects.map(({ at }) => at)),
  );
});
