import { expect, test } from "vitest";
import { createToken } from "../../../src/server/access/token-file.js";
import { openPage } from "../../support/browser.js";
import { liveStream } from "../../support/lineage.js";
import { NATS_SERVER, startNats, startRelay } from "../../support/nats.js";
import { simulate } from "../../support/scenes.js";
import { CHROMIUM, lacking, temporaryFolder } from "../../support/tools.js";

test.skipIf(lacking("Chromium", CHROMIUM) || lacking("nats-server", NATS_SERVER))(
  "a relay serves the viewer, which offers no changes whatever the token's roles are",
  async () => {
    const { images } = simulate(8, { seed: 2, shape: [128, 128], cells: 12, radius: 7, cycle: 20 });
    const nats = await startNats();
    const data = temporaryFolder();
    const token = await createToken(data, { name: "guest", roles: ["produce", "edit", "control"] });
    const [relay] = await Promise.all([
      startRelay(nats.url, data),
      liveStream({}, images, { nats: { url: nats.url } }),
    ]);
    const page = await openPage(`${relay.http}/#stream=s&track=1&token=${token}`);
    await page.locator('.stage canvas[data-t="7"]').waitFor();
    await page.getByText("Sign out").waitFor();
    expect(await page.getByRole("button", { name: /Follow|Delete/ }).count()).toBe(0);
  },
);
