import { expect, test } from "vitest";
import { liveStream } from "../../support/lineage.js";
import { AS, times } from "../../support/scenes.js";

test("a view of a volume shows one plane or the projection, and only the part that is asked for", async () => {
  const shape = [9, 40, 60];
  const objects = [
    { at: [2, 10, 10], radii: [1, 5, 5] },
    { at: [6, 30, 50], radii: [1, 5, 5] },
  ];
  const { stream } = await liveStream(
    {},
    times(6, (t) => ({ ...AS.image(shape, objects, t), ...AS.labels(shape, objects) })),
  );
  const look = async (parameters) => {
    const { cells, channels, rows, columns, committed } = await stream.view(parameters);
    return {
      z: cells.z,
      lit: channels[0].pixels.filter((level) => level > 128).length,
      size: [rows, columns],
      committed,
    };
  };
  expect(await look({})).toEqual({ z: [2, 6], lit: 162, size: [40, 60], committed: false });
  expect(await look({ t: 0, z: 6 })).toMatchObject({ z: [6], lit: 81, committed: true });
  expect(await look({ t: 3, top: 0, left: 0, height: 20, width: 20, step: 5 })).toEqual({
    z: [2],
    lit: 5,
    size: [4, 4],
    committed: false,
  });
  expect((await stream.view({ t: 3 })).runs.length).toBeGreaterThan(0);
});
