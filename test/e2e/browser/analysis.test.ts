import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Producer } from "../../../clients/typescript/index.js";
import { openPage } from "../../support/browser.js";
import { culture, PLANTED_KINDS } from "../../support/fixtures/plate.js";
import { eventually, sendAll, startServer } from "../../support/servers.js";
import { CHROMIUM, lacking, temporaryFolder } from "../../support/tools.js";
import { openTab, press, seen, showing } from "../../support/viewer.js";

const MARKUP = '<img src=x onerror="throw 1"></script>';
const FORMULA = "=SUM(A1)";

async function downloaded(page, button) {
  const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
  return readFileSync(await download.path());
}

async function checkSaving(page, figure) {
  const save = (name) => downloaded(page, figure.getByRole("button", { name }));
  expect((await save("CSV")).toString()).toContain(`\n'${FORMULA},B01,`);
  expect((await save("SVG")).toString()).toMatch(/^<svg xmlns=.*&lt;img src=x/);
  expect((await save("PNG")).toString("latin1", 1, 4)).toBe("PNG");
}

test.skipIf(lacking("Chromium", CHROMIUM))(
  "the Analysis page follows a running plate, leads to its cells, and saves figures, a report and a video",
  async () => {
    const { url, http } = await startServer();
    const movie = (seed) => culture({ seed, side: 150, cells: 9, frames: 14, kinds: PLANTED_KINDS }).frames;
    await sendAll(url, "A01", movie(1));
    const producer = new Producer(url, "B01", { onCommand() {} });
    const running = movie(2);
    for (const frame of running.slice(0, 8)) await producer.send(frame);
    await producer.result(7);

    const page = await openPage(http);
    await page.getByRole("link", { name: "Analysis" }).click();
    const layout = join(temporaryFolder(), "plate.csv");
    writeFileSync(layout, "well,condition\nH12,none");
    await page.locator("input[type=file]").setInputFiles(layout);
    await seen(page, "the layout names none of these streams");
    await press(page, "Remove plate.csv");
    writeFileSync(layout, `well,condition\nA1,"${MARKUP.replaceAll('"', '""')}"\nB1,${FORMULA}`);
    await page.locator("input[type=file]").setInputFiles(layout);
    await page.getByRole("cell", { name: MARKUP }).first().waitFor();
    const growth = page.locator("[data-figure=cells]");
    await checkSaving(page, growth);

    for (const frame of running.slice(8)) await producer.send(frame);
    await producer.end();
    await eventually(async () =>
      expect((await downloaded(page, growth.getByRole("button", { name: "CSV" }))).toString()).toContain(
        "B01,6.5,9",
      ),
    );
    await seen(page, "1 to 9 of 9 lineages");
    const html = await downloaded(page, page.getByRole("button", { name: "Report" }));

    const examples = page.locator("[data-figure=state_examples]");
    await examples.locator("image").first().hover();
    const tip = await eventually(async () =>
      /track (\d+), frame (\d+)/.exec(await examples.textContent()).map(Number),
    );
    await page.mouse.down();
    await page.mouse.up();
    await showing(page, tip[2]);
    expect(page.url()).toContain(`track=${tip[1]}`);
    await seen(page, "Cell states");
    await openTab(page, "Display");
    await page.getByLabel("Colour by a feature").selectOption("size");
    await seen(page, "size (px²)");
    await openTab(page, "Export");
    const video = await downloaded(page, page.getByRole("button", { name: "Save as a video" }));

    const folder = temporaryFolder();
    writeFileSync(join(folder, "report.html"), html);
    writeFileSync(join(folder, "video"), video);
    const offline = await openPage(`file://${join(folder, "report.html")}`);
    await offline.getByRole("cell", { name: MARKUP }).first().waitFor();
    expect(await offline.locator("img").count()).toBe(0);
    await checkSaving(offline, offline.locator("[data-name=cells]"));
    const duration = await offline.evaluate(
      () =>
        new Promise((resolve, onerror) => {
          const player = Object.assign(document.createElement("video"), { src: "video", onerror });
          player.onloadeddata = () => resolve(player.duration);
        }),
    );
    expect(duration).toBeCloseTo(1.4, 1);
  },
);
