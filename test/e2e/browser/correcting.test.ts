import { describe, expect, test } from "vitest";
import { Producer, RemoteStream } from "../../../clients/typescript/index.js";
import { openPage } from "../../support/browser.js";
import { micrographs } from "../../support/fixtures/micrographs.js";
import { liveStream } from "../../support/lineage.js";
import { eventually } from "../../support/servers.js";
import { CHROMIUM, lacking } from "../../support/tools.js";
import {
  canvasHas,
  clickAt,
  dragThrough,
  openTab,
  press,
  scene,
  seen,
  showing,
  shownT,
  viewing,
} from "../../support/viewer.js";

const actionsOf = async (stream) =>
  (await stream.query("edits")).items.map(({ edit }) => edit.action).reverse();

describe.skipIf(lacking("Chromium", CHROMIUM))("in the viewer", () => {
  test("a setting is previewed, applied, and tracked again into a new stream", async () => {
    const { page, stream, send } = await viewing("&tab=settings");
    await page.getByLabel("Smallest cell").fill("150");
    await seen(page, "Frame 9 has 3 cells now, and would have about 1");
    await canvasHas(page, "cells", "1");
    await press(page, "Before");
    await canvasHas(page, "cells", "3");
    expect((await stream.settings()).t).toBe(null);

    await press(page, "Apply");
    await seen(page, "From frame 6: min_area = 150");
    await seen(page, "1 cell in frame 9");
    await send(scene(10));
    await seen(page, "1 cell in frame 10");
    await page.locator('.marks [title="Settings changed at frame 6"]').waitFor();

    await page.getByLabel("Smallest cell").fill("");
    await press(page, "Track again");
    await page.getByRole("heading", { name: "s (2)", exact: true }).waitFor();
    await seen(page, "Ended");
    await seen(page, "3 cells in frame 10");
  });

  test("a cell is split along its track, merged again, and outlined, each as one edit", async () => {
    const { page, stream, cellAt } = await viewing("&t=3");
    const counts = async () => (await stream.query("frames")).items.map(({ cells }) => cells).join("");
    await press(page, "Split");
    await page.getByLabel("Along the track").check();
    await dragThrough(page, [
      [18, 90],
      [30, 91],
      [42, 90],
    ]);
    await canvasHas(page, "cells", "4");
    expect(await counts()).toBe("333444");

    await press(page, "Done");
    await clickAt(page, 30, 86);
    await press(page, "Merge");
    await page.getByLabel("Along the track").uncheck();
    await clickAt(page, 30, 95);
    await canvasHas(page, "cells", "3");
    expect(await counts()).toBe("333344");
    await page.keyboard.press("Control+z");
    await canvasHas(page, "cells", "4");

    await press(page, "Outline");
    await dragThrough(page, [
      [19.5, 79.5],
      [19.5, 99.5],
      [39.5, 99.5],
      [39.5, 79.5],
    ]);
    await canvasHas(page, "cells", "3");
    expect((await cellAt(3, 90)).area).toBe(400);
    expect(await actionsOf(stream)).toEqual(["split", "merge", "undo", "outline"]);
  });

  test("the network is taught on a corrected frame, compared, and applied to the plate", async () => {
    const { images } = micrographs({ frames: 7, side: 3 });
    const { http, url, stream, producer } = await liveStream({}, images);
    await producer.end();
    const wells = ["p/A1", "p/A2"].map((name) => new Producer(url, name));
    for (const frame of images) await Promise.all(wells.map((well) => well.send(frame)));
    const [own, neighbour] = ["p/A1", "p/A2"].map((name) => new RemoteStream(url, name));
    await eventually(async () => expect((await own.status()).committed).toBe(3));
    const page = await openPage(`${http}/#stream=p/A1&t=1&tab=teach`);
    // A few steps are enough to test the page. The command's test checks what the full number learns.
    await page.route(/teaching$/, (route) =>
      route.continue(route.request().method() === "POST" ? { postData: '{"steps":5}' } : {}),
    );
    await seen(page, "No frame is corrected yet");
    expect(await page.getByRole("button", { name: "Learn" }).isDisabled()).toBe(true);
    await showing(page, 1);
    await page.locator(".stage canvas").click();
    await press(page, "Delete");
    await page.getByRole("button", { name: "Frame 1", exact: true }).waitFor();
    await press(page, "Learn");
    await seen(page, /tested on \d of the 8 cells in 1 frame/);
    await seen(page, "Preview with 9 cells");
    await press(page, "Before");
    await canvasHas(page, "cells", "8");
    await press(page, "Apply to the plate");
    await seen(page, "A taught network finds the cells");
    const [{ id }] = (await own.teaching()).models;
    await eventually(async () => expect((await neighbour.settings()).model.id).toBe(id));
    expect((await stream.settings()).model).toBe(null);
    for (const well of wells) well.close();
  });

  test("Review shows both frames, and Space plays whatever has the focus", async () => {
    const { page, stream } = await viewing("&tab=review");
    const [{ source, target }] = (await stream.query("doubtfulLinks")).items;
    await press(page, "Next");
    await page.locator(`[aria-label="Before: frame ${source.t}"][data-t="${source.t}"]`).waitFor();
    await page.locator(`[aria-label="After: frame ${target.t}"][data-t="${target.t}"]`).waitFor();
    await press(page, "Unlink");
    await seen(page, "Link removed");
    await page.keyboard.press(" ");
    await showing(page, 9);
    expect(await actionsOf(stream)).toEqual(["delete_link"]);
  });

  test("no quick step is lost, and a link that makes a division says so and takes the selection along", async () => {
    const { page, stream, cellAt } = await viewing("&t=0");
    const [mother, daughter] = [await cellAt(2, 30), await cellAt(3, 38)];
    await stream.edit({ action: "delete_link", source: mother.id, target: daughter.id });
    let release = () => {};
    const released = new Promise((resolve) => {
      release = resolve;
    });
    await page.route(/\/view\?/, (route) => released.then(() => route.continue()));
    for (const way of ["Left", "Right", "Right"]) await page.keyboard.press(`Arrow${way}`);
    release();
    await eventually(async () =>
      expect([page.url().match(/t=(\d)/)[1], await shownT(page)]).toEqual(["2", 2]),
    );

    await clickAt(page, 30, 30);
    await press(page, "Link");
    await page.keyboard.press("ArrowRight");
    await showing(page, 3);
    await clickAt(page, 30, 38);
    await seen(page, /Linked. The cell now divides into track \d+ in frame 3 and track \d+ in frame 3./);
    await page.getByRole("heading", { name: `Track ${(await cellAt(3, 38)).track_id}` }).waitFor();
  });

  test("a refusal names and marks tracks, and covers no control of the image", async () => {
    const { page, cellAt } = await viewing("&t=4");
    const { track_id } = await cellAt(5, 90);
    await clickAt(page, 30, 22);
    await press(page, "Link");
    await page.keyboard.press("ArrowRight");
    await showing(page, 5);
    await clickAt(page, 30, 90);
    await seen(
      page,
      `track ${track_id} in frame 5 would have two parents: it comes from track ${track_id} in frame 4`,
    );
    await canvasHas(page, "marks", `track ${track_id}`);
    const [toast, stage] = await Promise.all(
      [".toast", ".stage"].map((part) => page.locator(part).boundingBox()),
    );
    expect(toast.x).toBeGreaterThanOrEqual(stage.x + stage.width);
  });

  test("Unlink and Undo make no request fail, and the header counts the frame on show", async () => {
    const { page } = await viewing();
    const failed = [];
    page.on("response", (response) => response.ok() || failed.push(response.url()));
    await seen(page, "3 cells in frame 9");
    await page.getByLabel("Frame", { exact: true }).fill("1");
    await seen(page, "2 cells in frame 1");
    await clickAt(page, 30, 90);
    await page.getByRole("heading", { name: "Lineage 2" }).waitFor();
    await press(page, "Unlink");
    await page.getByRole("heading", { name: "Lineage 5" }).waitFor();
    await page.locator('.tree [data-track="5"]').waitFor();
    await page.locator(".toast").getByRole("button", { name: "Undo" }).click();
    await page.locator('.tree [data-track="2"]').waitFor();
    expect([failed, await shownT(page)]).toEqual([[], 1]);
  });

  test("the followed cell is marked, and nothing can be followed once the stream has ended", async () => {
    const { page, producer } = await viewing("&track=2&tab=control");
    await press(page, "Follow selected cell");
    await canvasHas(page, "marks", "followed");
    await producer.end();
    await seen(page, "Ended");
    expect(await page.getByRole("button", { name: "Follow selected cell" }).isDisabled()).toBe(true);
    await openTab(page, "Cell");
    expect(await page.getByRole("button", { name: "Follow", exact: true }).isDisabled()).toBe(true);
  });
});
