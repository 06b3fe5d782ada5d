import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { createToken } from "../../../src/server/access/token-file.js";
import { openPage } from "../../support/browser.js";
import { liveStream } from "../../support/lineage.js";
import { simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, sendAll, startServer } from "../../support/servers.js";
import { CHROMIUM, lacking } from "../../support/tools.js";
import {
  clickAt,
  colouredPixels,
  pointAt,
  press,
  scene,
  seen,
  showing,
  shownT,
  viewing,
} from "../../support/viewer.js";

describe.skipIf(lacking("Chromium", CHROMIUM))("the viewer", () => {
  test("shows the demo's cells, and advances", async () => {
    const demo = cellwire("demo", "--fps", 5);
    const page = await openPage(await eventually(() => demo.output.stderr.match(/watch it at (\S+)/)[1]));
    await seen(page, "Provisional");
    const first = await shownT(page);
    await eventually(async () => expect(await shownT(page)).toBeGreaterThan(first + 2));
    expect(Number(await page.locator(".stage canvas").getAttribute("data-cells"))).toBeGreaterThan(25);
    expect(await colouredPixels(page)).toBeGreaterThan(1000);
    await page.getByRole("tab", { name: "Plots" }).click();
    await seen(page, /Cells are about [\d.]+ µm across/);
    await page.getByRole("img", { name: "Latency, ms" }).waitFor();
  });

  test("selects the clicked cell with its lineage, goes from the tree to the image, and keeps the view in the URL", async () => {
    const { page, cellAt } = await viewing("&t=5");
    const cell = await cellAt(5, 38);
    await clickAt(page, 33, 40);
    await page.getByRole("heading", { name: `Track ${cell.track_id}` }).waitFor();
    await page.getByRole("heading", { name: `Lineage ${cell.lineage_id}` }).waitFor();
    await eventually(async () => expect(await page.locator(".tree [data-track]").count()).toBe(3));
    expect(await page.locator(".tree .chosen").getAttribute("data-track")).toBe(String(cell.track_id));

    await page.locator(`.tree [data-track="${cell.parent_track_id}"] rect`).click();
    await showing(page, 1);
    await page.keyboard.press("ArrowRight");
    await showing(page, 2);
    await page.keyboard.press("+");
    await eventually(() => expect(page.url()).toContain("zoom="));
    const colleague = await openPage(page.url());
    await colleague.getByRole("heading", { name: `Track ${cell.parent_track_id}` }).waitFor();
    await showing(colleague, 2);
    await colleague.keyboard.press(" ");
    await showing(colleague, 9);
    await seen(colleague, "Provisional");
  });

  test("shows in one page the edits that are made in another", async () => {
    const { page, stream, cellAt } = await viewing("&t=4");
    const other = await openPage(page.url());
    const cellsIn = (count) =>
      eventually(async () =>
        expect(await other.locator(".stage canvas").getAttribute("data-cells")).toBe(count),
      );
    await cellsIn("3");
    await clickAt(page, 30, 90);
    await press(page, "Delete");
    await cellsIn("2");
    await seen(page, "Not in this frame");
    await page.keyboard.press("Control+z");
    await cellsIn("3");

    await page.keyboard.press("Escape");
    await press(page, "Paint");
    await page.mouse.move(...(await pointAt(page, 10, 55)));
    await page.mouse.down();
    await page.mouse.move(...(await pointAt(page, 10, 65)));
    await page.mouse.up();
    await cellsIn("4");
    const painted = await cellAt(4, 60);
    expect(painted).toMatchObject({ y: 10, x: 60 });
    await page.getByRole("heading", { name: `Track ${painted.track_id}` }).waitFor();
    await seen(page, "no link");

    await press(page, "Link");
    await page.keyboard.press("ArrowRight");
    await showing(page, 5);
    await clickAt(page, 30, 90);
    await seen(page, /Refused: .* two parents/);
    await press(page, "Replace");
    await eventually(async () => expect((await cellAt(5, 90)).parent_id).toBe(painted.id));
    await page.getByRole("heading", { name: `Lineage ${painted.track_id}` }).waitFor();
    await press(page, "Swap");
    await clickAt(page, 30, 22);
    await eventually(async () => expect((await cellAt(5, 22)).parent_id).toBe(painted.id));
    expect((await stream.query("edits")).items.map(({ edit }) => edit.action)).toEqual([
      "swap",
      "add_link",
      "paint",
      "undo",
      "delete_cell",
    ]);
  });

  test("sets rules, logs commands, reviews links and downloads exports", async () => {
    const { page, stream, send } = await viewing();
    await clickAt(page, 30, 90);
    await press(page, "Follow");
    await page.getByRole("tab", { name: "Control" }).click();
    await press(page, "Draw trigger region");
    for (const [y, x] of [
      [10, 10],
      [10, 50],
      [50, 30],
    ])
      await clickAt(page, y, x);
    await press(page, "Set trigger");
    await seen(page, "on enter, in a region");
    const [following, trigger] = await stream.rules();
    expect([following.track, trigger.region[2].map(Math.round)]).toEqual([2, [50, 30]]);
    await send(scene(10));
    await page.locator(".commands li", { hasText: /Move to .*done/ }).waitFor();

    const [least] = (await stream.query("doubtfulLinks")).items;
    await page.getByRole("tab", { name: "Review" }).click();
    await press(page, "Next");
    await showing(page, least.target.t);
    await press(page, "Confirm");
    await seen(page, "Confirmed");
    expect((await stream.query("edits")).items[0].edit).toMatchObject({
      action: "add_link",
      target: least.target.id,
    });

    await page.getByRole("tab", { name: "Export" }).click();
    const download = async (name) =>
      (
        await Promise.all([page.waitForEvent("download"), page.getByRole("link", { name }).click()])
      )[0].path();
    const rows = readFileSync(await download("Table of cells (CSV)"), "utf8")
      .trim()
      .split("\n");
    expect(rows).toHaveLength(1 + (await collect(stream.each("cells"))).length);
  });

  test("says when the server is lost, and recovers when it is back", async () => {
    const { page, data, port, close, send, producer } = await viewing();
    await close();
    await seen(page, "Reconnecting");
    await startServer({ data, port });
    await send(scene(10));
    await showing(page, 10);
    expect(await page.getByText("Reconnecting").count()).toBe(0);
    await producer.end();
    await seen(page, "Ended");
  });

  test("keeps a stream named like HTML as text, on a phone", async () => {
    const { url, http } = await startServer();
    const page = await openPage(http, {
      viewport: { width: 360, height: 700 },
      hasTouch: true,
      isMobile: true,
    });
    await seen(page, "No streams yet");
    const name = `<img src=x onerror="document.title='owned'">&amp;#?/`;
    await sendAll(url, name, times(2, scene), { channels: ["<b>GFP</b>"] });
    await seen(page, "2 cells · frame 1");
    await page.getByText(name, { exact: true }).tap();
    await showing(page, 1);
    await page.touchscreen.tap(...(await pointAt(page, 30, 90)));
    await seen(page, "intensity_<b>GFP</b>");
    expect([await page.locator("h1").textContent(), await page.title()]).toEqual([
      name,
      `${name} · cellwire`,
    ]);
    expect(await page.locator("img, b").count()).toBe(0);
    expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
  });

  test("asks for a token, and offers only what its roles allow", async () => {
    const { http, data, producer } = await liveStream({}, times(10, scene));
    await producer.end();
    const [observer, editor] = [
      await createToken(data, { name: "o", roles: ["observe"] }),
      await createToken(data, { name: "e", roles: ["edit"] }),
    ];
    const page = await openPage(`${http}/#stream=s&track=2`);
    await page.getByLabel("Token").fill(observer);
    await press(page, "Sign in");
    await showing(page, 9);
    await seen(page, "Sign out");
    expect(await page.getByRole("button", { name: /Follow|Delete|Paint/ }).count()).toBe(0);
    await page.getByRole("tab", { name: "Export" }).click();
    const [download] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("link", { name: "Table of cells (CSV)" }).click(),
    ]);
    expect(readFileSync(await download.path(), "utf8")).toMatch(/^track_id,/);
    expect(download.url()).not.toContain(observer);

    const other = await openPage(`${http}/#stream=s&track=2&token=${editor}`);
    await press(other, "Delete");
    await seen(other, "Cell deleted");
    await eventually(() => expect(other.url()).not.toContain(editor));
  });

  test("on a slow link gets fewer and smaller pictures, and ends on the newest", async () => {
    const { images } = simulate(30, { shape: [400, 400], cells: 10 });
    const { http, send } = await liveStream({}, images.slice(0, 1));
    const page = await openPage(`${http}/#stream=s`);
    await showing(page, 0);

    // The link must be slow compared with the frames, which a busy machine sends slowly too. So besides the limit on
    // its bandwidth, each request for a picture is held until more frames have been sent.
    const FRAMES_PER_PICTURE = 3;
    const steps = [];
    let sentT = 0;
    await page.route(/\/view\?/, async (route) => {
      steps.push(Number(new URL(route.request().url()).searchParams.get("step")));
      const dueT = Math.min(29, sentT + FRAMES_PER_PICTURE);
      await eventually(() => expect(sentT).toBeGreaterThanOrEqual(dueT));
      await route.continue();
    });
    const session = await page.context().newCDPSession(page);
    await session.send("Network.emulateNetworkConditions", {
      offline: false,
      latency: 20,
      downloadThroughput: 100_000,
      uploadThroughput: -1,
    });
    const shown = [];
    for (const frame of images.slice(1)) {
      await send(frame);
      sentT = frame.t;
      // The viewer learns how slow the link is from its first picture, so that must not be of the last frame.
      await eventually(() => expect(steps).not.toEqual([]));
      shown.push(await shownT(page));
    }
    await showing(page, 29);
    expect(shown).toEqual(shown.toSorted((a, b) => a - b));
    expect(steps.length).toBeLessThan(20);
    expect(Math.max(...steps)).toBeGreaterThan(1);
  });
});
