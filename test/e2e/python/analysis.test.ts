import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { RemoteExperiment, RemoteStream } from "../../../clients/typescript/index.js";
import { culture } from "../../support/fixtures/plate.js";
import { cellwire, sendAll, startServer } from "../../support/servers.js";
import { lacking, PYTHON, python, temporaryFolder } from "../../support/tools.js";

// A frame is half an hour and a pixel half a micrometre, so a pixel per frame is a micrometre per hour.
const CONDITIONS = [
  { name: "control", wells: ["A01", "A02"], cycle: 24, speed: 2 },
  { name: "drug", wells: ["B01", "B02"], cycle: 32, speed: 1.2 },
];

test.skipIf(lacking("Python", PYTHON))(
  "a plate that lasts 1.5 cycles gives the true figures, and after an edit they agree with pandas and lifelines",
  async () => {
    const { url, data } = await startServer();
    const out = temporaryFolder();
    const layout = join(out, "plate.csv");
    writeFileSync(layout, "Well;Condition\r\nA1;control\r\nA2;control\r\nB1;drug\r\nB2;drug\r\n");
    const wells = CONDITIONS.flatMap(({ wells: own, ...kind }) => own.map((well) => ({ well, ...kind })));
    await Promise.all(
      wells.map(({ well, cycle, speed }, seed) => {
        const { frames } = culture({
          seed,
          side: 340,
          frames: 1.5 * cycle + 1,
          kinds: [{ radius: 4, cycle, speed }],
        });
        return sendAll(url, `plate/${well}`, frames, { scale: [0.5, 0.5], unit: "µm" });
      }),
    );
    const experiment = new RemoteExperiment(url, { layout: readFileSync(layout) });
    const before = await experiment.analysis();
    expect(before.notes).toEqual([]);
    const report = await cellwire("report", "--data", data, "--layout", layout, "--out", join(out, "r.html"));
    expect(report).toMatchObject({ code: 0, stdout: `${join(out, "r.html")}\n`, stderr: "" });
    const text = readFileSync(join(out, "r.html"), "utf8").replace(/<[^>]*>/g, "|");
    for (const { name, cycle, speed } of CONDITIONS) {
      const row = new RegExp(`\\|${name}\\|+2${"\\|+([\\d.]+) ± [\\d.]+".repeat(4)}`).exec(text);
      const [, doubling, median, , found] = row.map(Number);
      for (const ratio of [doubling / (cycle / 2), median / (cycle / 2), found / speed])
        expect(Math.abs(ratio - 1)).toBeLessThan(0.05);
    }

    const stream = new RemoteStream(url, "plate/A01");
    const [{ mother, daughters }] = (await stream.query("doubtfulDivisions", { limit: 1 })).items;
    await stream.edit({ action: "delete_link", source: mother.id, target: daughters[0].id });
    const after = await experiment.analysis();
    expect(after.wells[0].divisions).toBe(before.wells[0].divisions - 1);

    const exported = await cellwire(
      "export",
      "--data",
      data,
      "--stream",
      "plate",
      "--out",
      out,
      "--format",
      "csv,summary",
    );
    expect(exported.code).toBe(0);
    const { measures, speeds, tracks } = await python(
      `sys.path[:0] = args[:2]
from pathlib import Path
from analyse_tracks import check
from cellwire import RemoteExperiment, RemoteStream
out = Path(args[2])
experiment = RemoteExperiment(args[3], prefix="plate/", layout=out / "plate.csv")
experiment.export("summary", out / "again.csv")
assert (out / "again.csv").read_text().count(",drug,") > 100
speeds = experiment.wells().groupby("condition")["speed"].mean().tolist()
tracks = len(RemoteStream(args[3], "plate/A01").summary().query("fate == 'divided'"))
print(json.dumps({"measures": check(out, 0.25, 10), "speeds": speeds, "tracks": tracks}))`,
      ...[resolve("test/support/python"), resolve("clients/python/src"), out, url],
    );
    const near = (value) => expect.closeTo(value, 4);
    expect(tracks).toBe(after.wells[0].divisions);
    expect(speeds).toEqual(after.conditions.map(({ measures: { speed } }) => near(speed.mean)));
    for (const { name, measures: found, curves } of after.wells) {
      const { undivided, msd, ...expected } = measures[name.replace("plate/", "")];
      for (const [measure, value] of Object.entries(expected)) expect(found[measure]).toEqual(near(value));
      expect(curves.msd.y.slice(0, msd.length)).toEqual(msd.map(near));
      expect(curves.undivided.y).toEqual(curves.undivided.x.map((age) => near(undivided[age.toFixed(1)])));
    }
  },
);
