import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { Producer } from "../../../clients/typescript/index.js";
import { writeCtc } from "../../../src/formats/write/ctc.js";
import { score } from "../../support/checks/score.js";
import { csvIn, linesOf, succeeds } from "../../support/fixtures/commands.js";
import { checkInvariants } from "../../support/invariants.js";
import { AS, simulate } from "../../support/scenes.js";
import { cellwire, eventually, sendAll, serveCommand, startServer } from "../../support/servers.js";
import { ctcMetrics, lacking, outsideData, PYTHON, python, temporaryFolder } from "../../support/tools.js";
import { trackAll } from "../../support/tracking.js";

describe.skipIf(lacking("Python", PYTHON))("by the ecosystem's readers", () => {
  test("a ctc export in mid-stream, with a gap and a division, is valid", async () => {
    const { url, data, http } = await startServer();
    const producer = new Producer(url, "s");
    for (let t = 0; t < 12; t++) {
      const dividing =
        t < 5 ? [{ at: [20, 32], radius: 10 }] : [22, 42].map((x) => ({ at: [20, x], radius: 7 }));
      await producer.send({
        t: 1000 + 2 * t,
        ...AS.labels([64, 64], [...dividing, ...(t === 3 ? [] : [{ at: [48, 30], radius: 8 }])]),
      });
    }
    await eventually(async () => expect((await (await fetch(`${http}/streams/s`)).json()).committed).toBe(8));
    const out = temporaryFolder();
    await succeeds(cellwire("export", "--data", data, "--stream", "s", "--out", out, "--format", "ctc"));
    producer.close();
    expect(readFileSync(join(out, "ctc", "res_track.txt"), "utf8")).toBe(
      "1 0 4 0\n2 0 2 0\n5 4 7 2\n3 5 7 1\n4 5 7 1\n",
    );
    expect(await ctcMetrics(join(out, "ctc"))).toMatchObject({ Valid: 1 });
  });

  test("the tests' own scores are py-ctcmetrics' scores", async () => {
    const folder = temporaryFolder();
    const hard = simulate(24, { seed: 6, shape: [160, 160], cells: 30, cycle: 20, noise: 0.3, speed: 4 });
    const write = (name, commits) =>
      writeCtc(join(folder, name), { header: { shape: [160, 160] }, layout: {}, commits: () => commits });
    const { commits } = trackAll(hard.images);
    await Promise.all([write("result", commits), write("TRA", hard.truth)]);
    await python(
      `import os\nfor name in os.listdir(args[0]): os.rename(f"{args[0]}/{name}", f"{args[0]}/" + name.replace("mask", "man_track").replace("res_", "man_"))`,
      join(folder, "TRA"),
    );
    const [theirs, ours] = [await ctcMetrics(join(folder, "result"), folder), score(hard.truth, commits)];
    expect(ours.tra).toBeLessThan(0.99);
    expect(ours.tra).toBeCloseTo(theirs.TRA, 6);
    expect(ours.divisionF1).toBeCloseTo(theirs["BC(1)"], 2);
  });

  test("zarr-python reads the stored frames, value for value", async () => {
    const { url, data } = await startServer();
    const volumes = simulate(3, { shape: [5, 40, 48], cells: 3, radius: 5 });
    const frames = volumes.images.map(({ image }, t) => ({
      image: [image, volumes.images[0].image],
      labels: volumes.labels[t].labels,
    }));
    await sendAll(url, "s", frames, { scale: [2, 0.5, 0.5], unit: "µm" });
    await eventually(() => expect(readdirSync(join(data, "s", "spool"))).toEqual([]));
    const read = (name) =>
      python(
        `import zarr\ngroup = zarr.open_group(args[0], mode="r")\nprint(json.dumps([group.attrs["ome"], group["0"].shape, group["0"][:].ravel().tolist()]))`,
        join(data, "s", name),
      );
    const [ome, shape, values] = await read("image.ome.zarr");
    expect(ome.multiscales[0].axes.at(-1)).toEqual({ name: "x", type: "space", unit: "micrometer" });
    expect(shape).toEqual([3, 2, 5, 40, 48]);
    expect(values).toEqual(frames.flatMap(({ image }) => image.flatMap(({ data: pixels }) => [...pixels])));
    expect((await read("labels-0.ome.zarr"))[2]).toEqual(frames.flatMap(({ labels }) => [...labels.data]));
  });

  const hela = outsideData("CELLWIRE_CTC", "hela-01");
  test.skipIf(!hela).each([
    ["--labels", "labels", 0.98],
    ["--image", "images", 0.94],
  ])("hela-01 streams through a server (%s)", async (flag, name, least) => {
    const folder = temporaryFolder();
    const { url } = await serveCommand(join(folder, "data"));
    const tailing = cellwire("tail", "--url", url, "--stream", "hela");
    await succeeds(cellwire("send", flag, join(hela, name), "--url", url, "--stream", "hela"));
    expect(checkInvariants(linesOf(await succeeds(tailing))).length).toBe(92);
    await succeeds(
      cellwire(
        "export",
        "--data",
        join(folder, "data"),
        "--stream",
        "hela",
        "--out",
        folder,
        "--format",
        "csv,ctc",
      ),
    );
    await succeeds(cellwire("track", flag, join(hela, name), "--out", join(folder, "direct")));
    expect(csvIn(join(folder, "direct"))).toBe(csvIn(folder));
    const metrics = await ctcMetrics(join(folder, "ctc"), join(hela, "GT"));
    expect(metrics.Valid).toBe(1);
    expect(metrics.TRA).toBeGreaterThanOrEqual(least);
  });
});
