import { expect } from "vitest";
import { openPage } from "./browser.js";
import { liveStream } from "./lineage.js";
import { AS, times } from "./scenes.js";
import { eventually } from "./servers.js";

export const SHAPE = [60, 120];
/** On the left a cell that divides at t = 3; on the right one that does not. */
export function scene(t) {
  const left = t < 3 ? [{ at: [30, 30], radius: 8 }] : [22, 38].map((x) => ({ at: [30, x], radius: 5.6 }));
  const objects = [...left, { at: [30, 90], radius: 8 }];
  return { stage: { x: 0, y: 0 }, ...AS.image(SHAPE, objects, t), ...AS.labels(SHAPE, objects) };
}

export const shownT = async (page) =>
  Number((await page.locator(".stage canvas").getAttribute("data-t")) ?? -1);
export const showing = (page, t) => eventually(async () => expect(await shownT(page)).toBe(t));
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const seen = (page, text) => page.getByText(text).first().waitFor();

/** Where a pixel of the fitted image is on the page. */
export async function pointAt(page, y, x) {
  const box = await page.locator(".stage canvas").boundingBox();
  const zoom = 0.97 * Math.min(box.height / SHAPE[0], box.width / SHAPE[1]);
  return [box.x + box.width / 2 + (x - 59.5) * zoom, box.y + box.height / 2 + (y - 29.5) * zoom];
}

export async function clickAt(page, y, x) {
  await page.mouse.click(...(await pointAt(page, y, x)));
}

/** How many pixels of the canvas have a colour, which only the overlay has. */
export function colouredPixels(page) {
  return page.locator(".stage canvas").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 === 0 && Math.abs(red - data[at + 2]) > 60).length;
  });
}

export async function viewing(hash = "", options = {}) {
  const live = await liveStream({ scale: [0.5, 0.5], unit: "µm" }, times(10, scene));
  const page = await openPage(`${live.http}/#stream=s${hash}`, options);
  await eventually(async () => expect(await shownT(page)).toBeGreaterThanOrEqual(0));
  return { ...live, page };
}

export async function dragThrough(page, [first, ...others], toPage = pointAt) {
  await page.mouse.move(...(await toPage(page, ...first)));
  await page.mouse.down();
  for (const point of others) await page.mouse.move(...(await toPage(page, ...point)));
  await page.mouse.up();
}

export const openTab = (page, name) => page.getByRole("tab", { name }).click();
export const canvasHas = (page, name, value) =>
  eventually(async () =>
    expect(await page.locator(".stage canvas").getAttribute(`data-${name}`)).toBe(value),
  );
