import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished } from "vitest";
import { CHROMIUM } from "./tools.js";

let launched = null;
afterAll(async () => (await launched)?.close());

/** A page in a browser profile of its own. The test fails if a script throws, or anything is loaded from elsewhere. */
export async function openPage(url, options = {}) {
  launched ??= chromium.launch({ executablePath: CHROMIUM, args: ["--disable-quic", "--disable-gpu"] });
  const page = await (await launched).newPage({ viewport: { width: 1100, height: 700 }, ...options });
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.stack));
  const own = url.startsWith("file:") ? "file:" : new URL(url).origin;
  page.on(
    "request",
    (request) =>
      request
        .url()
        .replace(/^blob:/, "")
        .startsWith(own) || faults.push(request.url()),
  );
  onTestFinished(async () => {
    await page.context().close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}
