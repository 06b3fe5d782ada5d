import { spawn } from "node:child_process";
import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { openPage } from "../../support/browser.js";
import { writeFolder } from "../../support/files.js";
import { liveStream } from "../../support/lineage.js";
import { AS, times } from "../../support/scenes.js";
import { cellwire, eventually, sendAll, startServer } from "../../support/servers.js";
import { CHROMIUM, lacking, temporaryFolder } from "../../support/tools.js";
import { openTab, press, SHAPE, scene, seen, showing, viewing } from "../../support/viewer.js";

const PHONE = { viewport: { width: 360, height: 700 }, hasTouch: true, isMobile: true };
const inTheDark = (t) => ({ ...scene(t), ...AS.image(SHAPE, [], t) });
const labelsFolder = (count) =>
  writeFolder(
    temporaryFolder(),
    times(count, (t) => scene(t).labels),
  );

describe.skipIf(lacking("Chromium", CHROMIUM))("the viewer", () => {
  test("shows an alert while it lasts, and keeps it on the timeline", async () => {
    const { page, send } = await viewing();
    for (const t of [10, 11]) await send(inTheDark(t));
    await page.getByRole("alert").getByText("Focus or light lost").waitFor();
    await page.locator("header .health.bad").waitFor();
    await send(scene(12));
    await page.locator("header .health.good").waitFor();
    expect(await page.getByRole("alert").count()).toBe(0);
    await page.locator('.marks [title="Focus or light lost at frame 11"]').click();
    await showing(page, 11);
    await page.locator('.marks [title="1 division at frame 3"]').click();
    await showing(page, 3);
  });

  test("puts a plate's problems first, also those of streams that have ended or were killed", async () => {
    const { url, http } = await startServer();
    const sender = cellwire(
      "send",
      "--labels",
      await labelsFolder(60),
      "--fps",
      2,
      "--url",
      url,
      "--stream",
      "plate/C3",
    );
    await Promise.all([
      sendAll(url, "plate/A1", times(8, scene)),
      sendAll(
        url,
        "plate/A2",
        times(4, () => AS.labels(SHAPE, [])),
      ),
      sendAll(
        url,
        "plate/B1",
        times(8, (t) => (t < 5 ? scene(t) : inTheDark(t))),
      ),
    ]);
    const page = await openPage(http);
    await page.locator(".tile", { hasText: /plate\/C3.*Live.*last frame.*frame [2-9]/ }).waitFor();
    sender.child.kill("SIGKILL");
    const tiles = () =>
      page
        .locator(".tile")
        .evaluateAll((all) =>
          all.map(
            (tile) =>
              `${tile.querySelector("strong").textContent} ${tile.querySelector(".health").textContent}`,
          ),
        );
    await eventually(async () =>
      expect(await tiles()).toEqual([
        "plate/B1 Ended · Focus or light lost",
        "plate/C3 Microscope disconnected",
        "plate/A2 Ended · 1 warning",
        "plate/A1 Ended",
      ]),
    );
    await seen(page, /last frame \d+ s ago/);
    expect(await page.locator(".plate tr").count()).toBe(1 + 3);
    expect(await page.locator(".well.bad").count()).toBe(2);
    await page.locator(".tile .trend").first().waitFor();
    await page.getByLabel("Filter the streams").fill("a2");
    await eventually(async () => expect(await tiles()).toHaveLength(1));
    await page.getByTitle("plate/A1: Ended").click();
    await showing(page, 7);
  });

  test("finds a track, gives its values in usual units, and enlarges a plot that shows values on hover", async () => {
    const frames = times(10, (t) => ({ time: 3600 * t, ...scene(t) }));
    const { http } = await liveStream(
      { scale: [0.5, 0.5], unit: "µm", settings: { features: ["speed", "age"] } },
      frames,
    );
    const page = await openPage(`${http}/#stream=s`);
    const complaints = [];
    page.on("console", (message) => message.type() === "error" && complaints.push(message.text()));
    await showing(page, 9);
    await page.getByLabel("Track number").fill("1");
    await press(page, "Find");
    await showing(page, 2);
    for (const text of [/^0 µm\/min$/, /^2 h$/, /^49\.\d µm²$/]) await seen(page, text);
    await openTab(page, "Plots");
    await press(page, "Enlarge: Cells");
    await page.locator("dialog").getByText("Time, h").waitFor();
    await page.locator("dialog .plot").hover();
    await page
      .locator("dialog")
      .getByText(/frame \d, \d+ (h|min)/)
      .waitFor();
    expect(complaints).toEqual([]);
  });

  test("shows a volume from the side, and a click there picks the plane", async () => {
    const shape = [12, 40, 60];
    const objects = [{ at: [3, 20, 30], radius: 3 }];
    const { http, stream } = await liveStream(
      {},
      times(2, (t) => ({ ...AS.image(shape, objects, t), ...AS.labels(shape, objects) })),
    );
    for (const [cut, columns, middle] of [
      [{ y: 20 }, 60, 30],
      [{ x: 30 }, 40, 20],
    ]) {
      const { rows, channels, count, cells, ...view } = await stream.view(cut);
      expect([rows, view.columns, cells.track_id]).toEqual([12, columns, [1]]);
      expect([3, 9].map((z) => channels[0].pixels[z * columns + middle] > 128)).toEqual([true, false]);
    }
    const page = await openPage(`${http}/#stream=s`);
    await page.locator('[aria-label="Side view at y = 20"][data-t="1"]').click();
    await seen(page, /plane [56]/);
    await page.getByLabel("Plane", { exact: true }).fill("3");
    await seen(page, "plane 3");
  });

  test("on a phone has a wide scrubber, and gives a panel most of the screen", async () => {
    const { page } = await viewing("", PHONE);
    const box = (part) => page.locator(part).boundingBox();
    expect((await box(".scrubber")).width).toBeGreaterThan(320);
    for (const name of ["Plots", "Review", "Control", "Export", "Settings", "Teach"]) {
      await openTab(page, name);
      expect((await box("aside")).height, name).toBeGreaterThan(/Settings|Teach/.test(name) ? 330 : 420);
      expect(await page.evaluate("document.documentElement.scrollWidth")).toBe(360);
    }
  });

  test("is opened on a movie by `cellwire view`, and later on what that has stored", async () => {
    const [data, labels] = [temporaryFolder(), await labelsFolder(6)];
    const view = async (...args) => {
      const running = cellwire("view", "--no-open", ...args);
      const page = await openPage(await eventually(() => running.output.stdout.match(/^(http.*)\n/)[1]));
      await seen(page, "Ended");
      const tiles = await page.locator(".tile").count();
      await seen(page, tiles ? "3 cells · frame 5" : "3 cells in frame 5");
      running.child.kill("SIGINT");
      expect(await running).toMatchObject({ code: 0, stderr: expect.not.stringContaining("error") });
      return tiles;
    };
    expect(await cellwire("view", "--no-open", "--data", data)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("holds no streams"),
    });
    expect(await view("--labels", labels, "--data", data)).toBe(0);
    expect(await view("--labels", labels, "--data", data, "--watch", "--idle", 0.5)).toBe(1);
    expect(await view(data)).toBe(1);
  });

  test("of the demo stays until it is stopped, when that runs in a terminal", async () => {
    // Python's pty module gives the command a terminal, and passes on what is typed.
    const inTerminal = "import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))";
    const demo = spawn("python3", [
      "-c",
      inTerminal,
      process.execPath,
      "dist/src/cli/main.js",
      "demo",
      "--frames",
      "2",
    ]);
    onTestFinished(() => demo.kill("SIGKILL"));
    let output = "";
    demo.stdout.on("data", (chunk) => (output += chunk));
    await eventually(() => expect(output).toContain("the viewer is still running"));
    await showing(await openPage(output.match(/watch it at (\S+)/)[1]), 1);
    demo.stdin.write("\x03");
    expect(await once(demo, "exit")).toEqual([0, null]);
  });
});
