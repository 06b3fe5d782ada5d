import { readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { createToken } from "../../../src/server/access/token-file.js";
import { liveStream, stateOf } from "../../support/lineage.js";
import { NATS_SERVER, startNats, startRelay } from "../../support/nats.js";
import { simulate } from "../../support/scenes.js";
import { collect, eventually, sendAll } from "../../support/servers.js";
import { lacking, temporaryFolder } from "../../support/tools.js";

const { images } = simulate(36, { seed: 2, shape: [128, 128], cells: 12, radius: 7, cycle: 20 });
const settings = { rules: [{ id: "mitosis", kind: "trigger", when: "division" }] };
const durable = (events) => events.filter((event) => event.offset);

describe.skipIf(lacking("nats-server", NATS_SERVER))("a relay", () => {
  test("takes a subscriber over in mid-stream with no hole and no repeat, though it is behind, restarts, and NATS is emptied", async () => {
    const config = join(temporaryFolder(), "nats.conf");
    writeFileSync(config, "max_payload: 4096\n");
    const nats = await startNats("-c", config);
    const frames = [...images];
    const { url, stream, send, producer } = await liveStream({ settings }, frames.splice(0, 8), {
      nats: { url: nats.url },
    });
    const sendSome = async (count) => {
      for (const frame of frames.splice(0, count)) await send(frame);
    };
    await nats.kill();
    await sendSome(6);
    const seen = [];
    for await (const event of subscribe(url, { streams: ["s"], topics: ["labels"] }))
      if (seen.push(event) && event.t === 8) break;

    // The relay has never heard of the stream that the cursor comes from.
    const relay = await startRelay(nats.url);
    expect((await fetch(`${relay.http}/healthz`)).status).toBe(503);
    const { epoch, offset } = durable(seen).at(-1);
    const moved = subscribe(relay.url, {
      streams: ["s"],
      topics: ["labels"],
      cursors: [{ stream: "s", epoch, offset }],
    }).subscribe((event) => seen.push(event));
    onTestFinished(() => moved.unsubscribe());
    const reached = (t) =>
      eventually(() => expect(seen.some((event) => event.type === "commit" && event.t === t)).toBe(true));
    await nats.start();
    await sendSome(6);
    await stream.edit({ action: "delete_cell", cell: 30 });
    await reached(15);

    relay.running.child.kill("SIGKILL");
    await relay.running;
    await sendSome(6);
    await startRelay(nats.url, relay.data, relay.port);
    await reached(21);
    await nats.kill();
    rmSync(join(nats.store, "jetstream"), { recursive: true });
    await nats.start();
    await sendSome(frames.length);
    await producer.end();

    const whole = durable(await collect(subscribe(url, { streams: ["s"], topics: ["labels"] })));
    await eventually(() => expect(durable(seen)).toHaveLength(whole.length));
    expect(durable(seen)).toEqual(whole);
    const copy = new RemoteStream(relay.url, "s");
    expect(await stateOf(copy)).toEqual(await stateOf(stream));
    for (const ask of [
      (one) => one.rules(),
      (one) => one.query("commands"),
      async (one) => (await fetch(await one.exportUrl("csv"))).text(),
    ])
      expect(await ask(copy)).toEqual(await ask(stream));
  });

  test("is read-only, has its own tokens, passes on live results, and forgets what is deleted", async () => {
    const nats = await startNats();
    const data = temporaryFolder();
    const token = await createToken(data, { name: "guest", roles: ["produce", "edit", "control"] });
    const [relay, { stream, send, producer }] = await Promise.all([
      startRelay(nats.url, data),
      liveStream({}, images.slice(0, 7), { nats: { url: nats.url } }),
    ]);
    await expect(collect(subscribe(relay.url, { streams: ["s"] }))).rejects.toMatchObject({
      code: "unauthorized",
    });
    const latest = {};
    const watching = subscribe(relay.url, {
      token,
      streams: ["s"],
      topics: ["provisional", "previews", "status"],
      pastEnd: true,
    }).subscribe((event) => {
      latest[event.type] = event;
    });
    onTestFinished(() => watching.unsubscribe());
    const result = await send(images[7]);
    await eventually(() =>
      expect(latest).toMatchObject({
        provisional: result,
        preview: { t: 7 },
        status: { t: 7, state: "live" },
      }),
    );

    const copy = new RemoteStream(relay.url, "s", { token });
    const changes = [
      sendAll(relay.url, "x", images, { token }),
      copy.edit({ action: "undo" }, 0),
      copy.setRule(settings.rules[0]),
      copy.end(),
      copy.delete(),
    ];
    for (const { reason } of await Promise.allSettled(changes))
      expect(reason).toMatchObject({ code: "forbidden", message: expect.stringContaining("read-only") });
    const [original, relayed] = await Promise.all([stream.view(), copy.view()]);
    expect([relayed.runs, relayed.channels[0].pixels]).toEqual([original.runs, original.channels[0].pixels]);

    await producer.end();
    await stream.delete();
    await eventually(() =>
      expect([latest.deleted?.stream, readdirSync(join(data, "relay.cache"))]).toEqual(["s", []]),
    );
  });
});
