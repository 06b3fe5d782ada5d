import { expect, test } from "vitest";
import { openPage } from "../../support/browser.js";
import { liveStream } from "../../support/lineage.js";
import { simulate } from "../../support/scenes.js";
import { CHROMIUM, lacking, PYTHON, python } from "../../support/tools.js";

test.skipIf(lacking("Chromium", CHROMIUM) || lacking("Python", PYTHON))(
  "Python's zipfile reads the Challenge export that the viewer downloads",
  async () => {
    const { http } = await liveStream({}, simulate(10, { shape: [64, 64], cells: 3, radius: 6 }).labels);
    const page = await openPage(`${http}/#stream=s`);
    await page.getByRole("tab", { name: "Export" }).click();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("link", { name: "Challenge" }).click(),
    ]);
    const names = await python(
      "import zipfile\nz = zipfile.ZipFile(args[0])\nassert not z.testzip()\nprint(json.dumps(z.namelist()))",
      await download.path(),
    );
    expect(names).toContain("ctc/res_track.txt");
  },
);
