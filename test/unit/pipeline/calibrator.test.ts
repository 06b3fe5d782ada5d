import { setImmediate } from "node:timers/promises";
import { expect, test } from "vitest";
import { resolveSettings } from "../../../src/core/settings.js";
import { Calibrator } from "../../../src/pipeline/calibrator.js";

const SETTLED = {
  segmenter: "threshold",
  radius: 10,
  measuredRadius: 10,
  count: 20,
  frames: 16,
  surveyAt: 16,
};
const SHOWN = { segmenter: "threshold", radius: 10, count: 20 };
const SURVEY = {
  threshold: { ...SHOWN, cells: [] },
  network: { ...SHOWN, segmenter: "network", sureness: 0.9, cells: [] },
  agreement: { ofThreshold: 0.95, ofNetwork: 0.9 },
};
const FRAMES = 8;

/** Adds the frames in reverse order. The first has a survey that runs in the background. */
function addAll(survey) {
  const calibrator = new Calibrator(resolveSettings({ segmenter: "threshold" }), SETTLED);
  const results = [];
  const added = [];
  for (let frame = FRAMES - 1; frame >= 0; frame--) {
    const adding = calibrator.add(frame, SHOWN, frame === 0 ? survey : undefined);
    added.push(adding.then((calibration) => results.push(calibration)));
  }
  return { results, done: Promise.all(added) };
}

test("frames go on during a survey, and get the same calibration however long it takes", async () => {
  const quick = addAll(Promise.resolve(SURVEY));
  await quick.done;
  expect(quick.results.map(({ frames }) => frames)).toEqual([17, 18, 19, 20, 21, 22, 23, 24]);
  expect(quick.results.findIndex(({ secondOpinion }) => secondOpinion)).toBe(5);

  let finish = (_survey) => {};
  const slow = addAll(new Promise((resolve) => (finish = resolve)));
  await setImmediate();
  expect(slow.results).toHaveLength(5);
  finish(SURVEY);
  await slow.done;
  expect(slow.results).toEqual(quick.results);
});

test("a survey that has failed holds up no frame", async () => {
  const { results, done } = addAll(Promise.resolve(undefined));
  await done;
  expect(results).toHaveLength(FRAMES);
  expect(results.at(-1).radius).toBe(10);
});
