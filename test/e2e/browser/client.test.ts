import { build } from "esbuild";
import { expect, test } from "vitest";
import { openPage } from "../../support/browser.js";
import { checkInvariants } from "../../support/invariants.js";
import { startServer } from "../../support/servers.js";
import { CHROMIUM, lacking } from "../../support/tools.js";

test.skipIf(lacking("Chromium", CHROMIUM))(
  "the client sends, subscribes and reconnects in a browser",
  async () => {
    const bundle = await build({
      entryPoints: ["clients/typescript/index.ts"],
      bundle: true,
      globalName: "cellwire",
      write: false,
    });
    const first = await startServer();
    const page = await openPage(`${first.http}/healthz`);
    await page.addScriptTag({ content: bundle.outputFiles[0].text });
    await page.exposeFunction("restartServer", async () => {
      await first.close();
      await startServer({ data: first.data, port: first.port });
    });

    const { events, painted } = await page.evaluate(`(async () => {
    const url = ${JSON.stringify(first.url)};
    const producer = new cellwire.Producer(url, "s");
    const sending = (async () => {
      for (let t = 0; t < 10; t++) {
        await producer.send({ t, labels: { data: new Uint16Array(256).fill(5, 100, 104), shape: [16, 16] } });
        if (t === 6) await restartServer();
      }
      await producer.end();
    })();
    const events = [];
    for await (const event of cellwire.subscribe(url, { streams: ["s"], topics: ["labels"] })) events.push(event);
    await sending;
    const painted = [...cellwire.paintLabels(events.findLast((event) => event.masks), [16, 16])];
    return { events: events.map(({ masks, ...event }) => event), painted };
  })()`);
    expect(checkInvariants(events).map(({ offset, cells }) => [offset, cells[0].track_id])).toEqual(
      Array.from({ length: 10 }, (_, t) => [t + 1, 1]),
    );
    expect(painted).toEqual([...new Uint8Array(256).fill(1, 100, 104)]);
  },
);
