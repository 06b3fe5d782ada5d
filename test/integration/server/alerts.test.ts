import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Producer, RemoteStream, subscribe } from "../../../clients/typescript/index.js";
import { Random } from "../../../src/simulate/random.js";
import { liveStream } from "../../support/lineage.js";
import { pointsAt, simulate, times } from "../../support/scenes.js";
import { cellwire, collect, eventually, serveCommand, startServer } from "../../support/servers.js";
import { temporaryFolder } from "../../support/tools.js";
import { startWebhook } from "../../support/webhook.js";

const cells = (count) => pointsAt(times(count, (i) => ({ at: [20, 10 + 18 * i], radius: 4 })));
const alertsOf = async (stream) => (await stream.query("alerts")).items.reverse();

test("streams that stop are reported to the webhook in one message, and an even pace or an announced pause is not", async () => {
  const hook = await startWebhook((request) => (request === 0 ? 503 : 200));
  const { url, running } = await serveCommand(temporaryFolder(), 0, "--alert-url", hook.url);
  const heard = [];
  const names = ["plate/A1", "plate/A2 <!channel>", "even", "paused", "killed"];
  const producers = names.map((name) => new Producer(url, name, { onAlert: (alert) => heard.push(alert) }));
  onTestFinished(() => producers.map((producer) => producer.close()));
  const [first, second, even, paused, killed] = producers;
  const tail = cellwire("tail", "--url", url, "--stream", "plate/A1");
  let t = 0;
  for (; t < 6; t++) {
    await Promise.all([
      setTimeout(500),
      ...producers.map((producer) => producer.send({ t, time: 600 * t, ...cells(3) })),
    ]);
  }
  await paused.announcePause(3600);
  killed.close();
  for (const stoppedAt = t; !hook.alerts().some(({ streams }) => streams.includes("plate/A1")); t++) {
    expect(t - stoppedAt, "frames of the even stream, at two a second").toBeLessThan(120);
    await Promise.all([setTimeout(500), even.send({ t, ...cells(3) })]);
  }

  expect(hook.alerts().map(({ code, active, streams }) => [code, active, streams.sort()])).toEqual([
    ["producer_gone", true, ["killed"]],
    ["stalled", true, ["killed", "plate/A1", "plate/A2 <!channel>"]],
  ]);
  const { text, message } = hook.posts.at(-1);
  expect(message).toMatch(/plate\/A2 <!channel>.*: No frame has arrived for \d+ s/);
  expect(text).toContain("&lt;!channel&gt;");
  expect(heard.map(({ stream }) => stream).sort()).toEqual(names.slice(0, 2));
  expect(running.output.stderr).toContain('alert for "plate/A1": No frame');
  expect(tail.output.stdout).toContain('"code":"stalled"');
  const metrics = await (await fetch(`${url.replace("ws", "http")}/metrics`)).text();
  expect(metrics).toContain('cellwire_alert{stream="plate/A1",code="stalled"} 1');

  await first.send({ t, ...cells(3) });
  await eventually(() =>
    expect(hook.alerts().at(-1)).toMatchObject({ code: "stalled", active: false, streams: ["plate/A1"] }),
  );
  await second.announcePause(3600);
  await eventually(async () =>
    expect((await alertsOf(new RemoteStream(url, names[1]))).at(-1).message).toBe(
      "The microscope has announced a pause.",
    ),
  );
  const abandoned = new RemoteStream(url, "killed");
  await abandoned.end();
  expect((await alertsOf(abandoned)).map(({ active, message }) => active || message)).toEqual([
    true,
    true,
    ...times(2, () => "The stream has ended."),
  ]);
});

test("a webhook that hangs holds nothing up, and gets each alert once after a restart", async () => {
  const hook = await startWebhook(() => undefined);
  const counts = [10, 10, 10, 10, 2, 2, 2, 10];
  const { stream, send, data, port, close, url, producer } = await liveStream({}, counts.map(cells), {
    alertUrl: hook.url,
  });
  await eventually(() => expect(hook.requests).toBe(1));
  await send(cells(10));
  await close();
  hook.answer = () => 200;
  const second = await startServer({ data, port, alertUrl: hook.url.replace("//", "//lab:s%40cret@") });
  await eventually(() => expect(hook.posts).toHaveLength(1));
  expect(hook.posts[0].headers.authorization).toBe(`Basic ${btoa("lab:s@cret")}`);
  await second.close();
  await startServer({ data, port, alertUrl: hook.url });
  for (const count of [0, 0]) await send(cells(count));
  await producer.end();
  await eventually(() => expect(hook.posts).toHaveLength(2));
  expect(hook.alerts().map(({ code, active }) => [code, active])).toEqual(
    [true, false, true].map((active) => ["cell_count", active]),
  );
  const events = await collect(subscribe(url, { streams: ["s"], topics: ["alerts"] }));
  expect(events.map(({ type, t }) => t ?? type)).toEqual(["stream", 5, 7, 10, "end", "finished"]);
  expect((await stream.status()).alerts).toMatchObject([{ code: "cell_count", t: 10 }]);
});

test("a well that turns to noise ends with its alert open", async () => {
  const { images } = simulate(16, { shape: [160, 160], cells: 12, cycle: Infinity });
  const random = new Random(1);
  for (const { image } of images.slice(8)) image.data = image.data.map(() => 400 + 80 * random.normal());
  const { stream, producer } = await liveStream({}, images);
  await producer.end();
  expect((await alertsOf(stream)).find(({ code }) => code === "focus")).toMatchObject({ t: 9, active: true });
  expect((await stream.status()).alerts.map(({ code }) => code)).toContain("focus");
});

test("a disk that is nearly full raises an alert before intake pauses", async () => {
  const probe = await startServer();
  const free = Number(
    (await (await fetch(`${probe.http}/metrics`)).text()).match(/^cellwire_disk_free_bytes (.*)/m)[1],
  );
  const { stream } = await liveStream({}, [cells(1)], {
    limits: { reserve_bytes: Math.max(0, free - 2 ** 29) },
  });
  await eventually(async () =>
    expect(await stream.status()).toMatchObject({ state: "live", alerts: [{ code: "disk" }] }),
  );
});

test("an alert URL that is none is refused without being quoted", async () => {
  const { code, stderr } = await cellwire(
    "serve",
    "--data",
    temporaryFolder(),
    "--alert-url",
    "ntfy.example/secret",
  );
  expect([code, stderr.includes("http://"), stderr.includes("secret")]).toEqual([1, true, false]);
});
