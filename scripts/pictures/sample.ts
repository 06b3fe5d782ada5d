import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { type Cell, RemoteStream } from "../../clients/typescript/index.js";
import { serve } from "../../src/index.js";
import type { Screen } from "./screen.js";

const WIDTH = 960;
/** The report and the overview need this width to put their parts side by side. */
const WIDE = 1260;
/** The middle of the sample's frames. The division nearest to it is shown. */
const CENTRE = { y: 144, x: 192 };
/** The frames of the animation, in which several cells divide. */
const ANIMATED = { first: 14, last: 47 };

/** The pictures of the README, of Getting started and of the guides. They show what `cellwire sample` writes. */
export async function pictureSample(screen: Screen, cwd: string): Promise<void> {
  const cellwire = (line: string): Promise<unknown> =>
    promisify(execFile)(process.execPath, [resolve("dist/src/cli/main.js"), ...line.split(" ")], { cwd });
  const server = await serve({ data: join(cwd, "data"), port: 0 });
  const { url } = server;
  try {
    await cellwire("sample --out sample");
    await cellwire("track --image sample/images --out result");
    screen.save("preview", [readFileSync(join(cwd, "result/preview.png"))]);
    await cellwire(`send --image sample/images --url ${url} --stream movie`);
    await animate(screen, url);

    const { items } = await new RemoteStream(url, "movie").query("doubtfulDivisions");
    const offCentre = ({ y, x }: Cell): number => Math.hypot(y - CENTRE.y, x - CENTRE.x);
    const [{ t, track_id }] = items
      .map(({ daughters }) => daughters[0])
      .sort((a, b) => offCentre(a) - offCentre(b));
    await screen.capture(
      "viewer",
      await screen.open(`${url}/#stream=movie&t=${t + 1}&track=${track_id}`, WIDTH, 620),
    );
    const review = await screen.open(`${url}/#stream=movie&tab=review`, WIDTH, 540);
    await review.getByRole("button", { name: "Divisions", exact: true }).click();
    await review.waitForLoadState("networkidle");
    await review.locator("ol.rows button").first().click();
    await screen.capture("review", review);

    await cellwire("export --data data --stream movie --out checked --format report");
    await screen.capture(
      "report",
      await screen.open(pathToFileURL(join(cwd, "checked/report.html")).href, WIDE, 790),
    );

    await cellwire("sample --plate --out practice");
    await cellwire(`send --image practice/images --url ${url} --stream plate`);
    await new RemoteStream(url, "movie").delete();
    await screen.capture("plate", await screen.open(`${url}/`, WIDE, 520));
  } finally {
    await server.close();
  }
}

async function animate(screen: Screen, url: string): Promise<void> {
  const page = await screen.open(
    `${url}/#stream=movie&t=${ANIMATED.first}&colour=lineage&numbers=off`,
    800,
    440,
  );
  const pngs: Uint8Array[] = [];
  for (let t = ANIMATED.first; t <= ANIMATED.last; t++) {
    const canvas = page.locator(`.stage canvas[data-t="${t}"]`);
    const address = await canvas.evaluate((element: HTMLCanvasElement) => element.toDataURL());
    pngs.push(Buffer.from(address.split(",")[1], "base64"));
    await page.keyboard.press("ArrowRight");
  }
  screen.save("tracking", pngs);
  await page.close();
}
