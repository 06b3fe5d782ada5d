import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Browser, Page } from "playwright-core";

/** The viewer loads its panels one after another, so a picture waits this long before it is taken. */
const SETTLE_MS = 1500;

/** Opens pages, and saves what they show in docs/pictures. */
export class Screen {
  readonly #browser: Browser;
  readonly #python: string;
  readonly #scratch: string;

  constructor(browser: Browser, python: string, scratch: string) {
    this.#browser = browser;
    this.#python = python;
    this.#scratch = scratch;
  }

  async open(url: string, width: number, height: number): Promise<Page> {
    const page = await this.#browser.newPage({ viewport: { width, height } });
    await page.goto(url.replace(/^ws/, "http"));
    return page;
  }

  /** Saves the page, and closes it. */
  async capture(name: string, page: Page): Promise<void> {
    await page.waitForTimeout(SETTLE_MS);
    this.save(name, [await page.screenshot()]);
    await page.close();
  }

  save(name: string, pngs: Uint8Array[]): void {
    const paths = pngs.map((_, index) => join(this.#scratch, `${index}.png`));
    for (const [index, png] of pngs.entries()) writeFileSync(paths[index], png);
    const out = `docs/pictures/${name}.webp`;
    execFileSync(this.#python, ["scripts/pictures/webp.py", out, ...paths]);
    console.log(out);
  }
}
