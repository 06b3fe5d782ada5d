import { expect } from "vitest";
import { Random } from "../../src/simulate/random.js";
import { Experiment } from "./experiment.js";
import { faultyServer } from "./faults.js";
import { startProxy } from "./proxy.js";
import { times } from "./scenes.js";

/** The moments to kill at, by phase. Phases are used in this order, so that a recovery has commits to recover. */
const MOMENTS = {
  committing: [
    /^before record .*commit/,
    /^inside record .*commit/,
    /^after record .*commit/,
    /^inside index/,
    /^inside acknowledge/,
  ],
  recovering: [
    /^before lowerPriority/,
    /^(before|inside) summary/,
    /^after settledFrom/,
    /^inside trackerStart/,
    /^after advance/,
  ],
  spooling: [/^writing .*spool/, /^renamed .*spool/],
  editing: [/^inside edit/, /^after edit/, /^before reopenTracker/],
  changing: [/^before changeSettings/, /^inside changeSettings/, /^after changeSettings/],
  archiving: [
    /^writing .*zarr.0.[^z]/,
    /^writing .*zarr\.json/,
    /^after archiveFrames/,
    /^inside addFrames/,
    /^removing .*msgpack$/,
  ],
};
/** The moments while a stream ends, in order. Each is still reached after a kill at an earlier one. */
const ENDING = [
  /^writing .*stream\.json/,
  /^renamed .*stream\.json/,
  /^after flush/,
  /^inside record .* end/,
  /^after record .* end/,
];
/** A run that never reaches its planned moment fails at this many frames, a generous choice, instead of hanging. */
const MAX_FRAMES = 400;

/** The light fails for three frames in each round of this many. */
const ROUND = 12;
const isDark = (t) => t % ROUND >= ROUND - 3;

/** Each spell of darkness begins one alert at its second frame, and the next frame with light ends it. */
function expectedFocusAlerts(frameCount) {
  return times(frameCount, (t) => t).flatMap((t) => {
    if (t % ROUND === ROUND - 2) return { t, active: true };
    return t > 0 && t % ROUND === 0 ? { t, active: false } : [];
  });
}

function planKills(count, random) {
  const whole = (below) => Math.floor(random.uniform(0, below));
  const phases = Object.keys(MOMENTS);
  const endings = Math.ceil(count / 6);
  const running = times(count - endings, (i) => {
    const phase = phases[i % phases.length];
    const at = MOMENTS[phase][whole(MOMENTS[phase].length)];
    // With a delay, the kill also hits code between the named moments.
    const delay = random.uniform() < 0.3 ? random.uniform(1, 40) : 0;
    return { phase, at, delay, skip: phase === "recovering" ? 0 : whole(3) };
  });
  const ending = [...ENDING];
  while (ending.length > endings) ending.splice(whole(ending.length), 1);
  return [...running, ...ending.map((at) => ({ phase: "ending", at }))];
}

/** Runs an experiment while its server is killed `count` times, checks it, and returns what happened. */
export async function runWithKills(count, seed, { rough }) {
  const server = faultyServer();
  const proxy = await startProxy(rough ? seed : undefined);
  const experiment = new Experiment(proxy.url, "s", seed);
  const kills = planKills(count, new Random(seed));
  let acquiring = true;
  let editing = null;
  let changing = null;
  const acquired = (async () => {
    const sending = [];
    // Go on until there is an edit and an alert, so that at least one of each has to survive a kill.
    while (acquiring || experiment.edits.length === 0 || experiment.alerts().length < 2) {
      expect(experiment.frames.length).toBeLessThan(MAX_FRAMES);
      sending.push(experiment.send(1, isDark(experiment.frames.length)).catch(experiment.fail));
      await experiment.tracked(2);
      if (experiment.frames.length % 3 === 0)
        editing ??= experiment.edit().then(() => (editing = null), experiment.fail);
      if (experiment.frames.length % 4 === 1)
        changing ??= experiment.changeSettings().then(() => (changing = null), experiment.fail);
    }
    await Promise.all([...sending, changing]);
  })().catch(experiment.fail);

  let ended = null;
  for (const kill of kills) {
    if (kill.phase === "ending") {
      acquiring = false;
      ended ??= acquired.then(() => experiment.producer.end()).catch(experiment.fail);
    }
    const passed = server.plan({ ...kill, fault: "kill" });
    await server.start();
    proxy.forwardTo(server.url);
    const { stderr } = await Promise.race([server.running, experiment.broken]);
    proxy.forwardTo(undefined);
    expect(server.running.child.signalCode, stderr).toBe("SIGKILL");
    expect(passed()[0]).toBeGreaterThan(kill.skip ?? 0);
    expect(stderr).not.toMatch('"level":"error"');
  }
  server.plan();
  await server.start();
  proxy.forwardTo(server.url);
  await Promise.race([Promise.all([ended, editing]), experiment.broken]);
  const log = await experiment.check(server);

  const { frames, commands, edits, changes } = experiment;
  expect(experiment.alerts().map(({ t, active }) => ({ t, active }))).toEqual(
    expectedFocusAlerts(frames.length),
  );
  const figures = {
    frames: frames.length,
    events: log.length,
    commands: commands.length,
    edits: edits.length,
    changes: changes.length,
    ...proxy.counts,
  };
  for (const { phase } of kills) figures[phase] = (figures[phase] ?? 0) + 1;
  return { figures, commands };
}
