import { describe, expect, test } from "vitest";
import { DiskForecast } from "../../../src/server/alerts/disk-forecast.js";
import { requestFor } from "../../../src/server/alerts/message.js";
import { findProblems } from "../../../src/server/alerts/problems.js";
import { Rhythm } from "../../../src/server/streams/rhythm.js";
import { times } from "../../support/scenes.js";

const at = (seconds) => ({ unix: seconds, monotonic: { clock: 1, seconds } });

/** Sends frames after these gaps, and counts those that would have been reported as missing. */
function falseAlerts(gaps, rhythm = new Rhythm(), timeGap = undefined) {
  let [clock, late] = [0, 0];
  rhythm.add(at(0), timeGap && 0);
  for (const [index, gap] of gaps.entries()) {
    if (gap > rhythm.limit) late++;
    clock += gap;
    rhythm.add(at(clock), timeGap && (index + 1) * timeGap);
  }
  return { late, limit: rhythm.limit };
}

describe("a stream's rhythm", () => {
  test.each([0.05, 0.5, 30, 3600])("of one frame in %s s raises nothing, though a frame is missed", (gap) => {
    const { late, limit } = falseAlerts([...times(20, () => gap), 2 * gap, ...times(20, () => gap)]);
    expect(late).toBe(0);
    expect(limit).toBeCloseTo(2.5 * gap + 15);
  });

  test("is not slackened by one outage", () => {
    expect(falseAlerts([...times(20, () => 1), 5000, 1, 1])).toEqual({ late: 1, limit: 17.5 });
  });

  test("of bursts is learned from the first two pauses", () => {
    expect(falseAlerts(times(200, (i) => (i % 10 === 9 ? 600 : 0.3))).late).toBe(2);
  });

  test("comes from the frames' own times while a backlog is sent at once", () => {
    expect(falseAlerts([...times(50, () => 0.02), 600, 600, 600], new Rhythm(), 600).late).toBe(0);
  });

  test("begins anew after an announced pause", () => {
    const rhythm = new Rhythm();
    falseAlerts(
      times(30, () => 0.5),
      rhythm,
    );
    rhythm.add(at(100), undefined, 600);
    expect(rhythm.limit).toBe(1515);
    for (const seconds of [101, 102]) rhythm.add(at(seconds));
    expect(rhythm.limit).toBe(17.5);
  });

  test("is known again after a restart", () => {
    const rhythm = new Rhythm();
    rhythm.restore([0, 60, 120, 180]);
    expect(rhythm.limit).toBe(165);
  });
});

test("tracking is behind once a live frame has waited a minute, but not while a finished movie is sent", () => {
  const codesFor = (waited, timeGap) => {
    const rhythm = new Rhythm();
    for (let t = 0; t < 100; t++) rhythm.add(at(t), t * timeGap);
    const frames = { count: 100, countAfter: () => 40, nextAfter: () => ({ arrived: at(100 - waited) }) };
    const stream = {
      ...{ rhythm, frames, tracking: {}, manifest: {}, producing: true, hasRoom: true },
      feed: { summary: { alerts: [] } },
      status: () => ({ state: "live" }),
    };
    return findProblems(stream, at(100)).map(({ code }) => code);
  };
  expect([codesFor(30, 1), codesFor(70, 1), codesFor(70, 600)]).toEqual([[], ["behind"], []]);
});

test("a disk is filling when its room shrinks steadily, and not when one large file arrives", () => {
  const firstAlert = (roomAt) => {
    const forecast = new DiskForecast();
    return times(3600, (seconds) => forecast.update(roomAt(seconds) * 2 ** 30, seconds)).find(Boolean);
  };
  expect(firstAlert((seconds) => 50 - seconds / 100)).toMatch(
    /44\.0 GiB more, which will last for about 73 min/,
  );
  expect(firstAlert((seconds) => (seconds < 1000 ? 50 : 20))).toBeUndefined();
  expect(firstAlert((seconds) => 500 - seconds / 100)).toBeUndefined();
});

describe("a webhook's message", () => {
  const notice = (stream, active) => ({
    stream,
    active,
    code: "stalled",
    message: active ? "Stopped." : "Again.",
    time: 1,
  });

  test("names a few of a plate's wells, lists all, and keeps each well's order", () => {
    const notices = [
      ...times(96, (well) => notice(`p/${well}`, true)),
      notice("p/0", false),
      notice("p/0", true),
    ];
    const { message, alerts } = JSON.parse(requestFor(new URL("https://ntfy.example/lab"), notices).body);
    expect(message.split("\n")).toEqual([
      expect.stringMatching(/^Alert for p\/0, .* and 84 more: Stopped\.$/),
      "Alert over for p/0: Again.",
      "Alert for p/0: Stopped.",
    ]);
    expect(alerts[0].streams).toHaveLength(96);
  });

  test("is a card for Teams, in which a name is plain text", () => {
    const url = new URL("https://prod-1.westeurope.logic.azure.com/workflows/x");
    const { type, attachments } = JSON.parse(requestFor(url, [notice("[a](b)", true)]).body);
    expect([type, attachments[0].content.body[0].inlines]).toEqual([
      "message",
      [{ type: "TextRun", text: "Alert for [a](b): Stopped." }],
    ]);
  });
});
