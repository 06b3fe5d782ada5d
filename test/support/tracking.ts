import assert from "node:assert/strict";
import { declareFrom, fromWireFrame, toWireFrame } from "../../protocol/frames.js";
import { createHeader } from "../../src/core/header.js";
import { Tracker } from "../../src/lineage/tracker.js";
import { CalibrationHistory } from "../../src/pipeline/calibration.js";
import { checkFrame } from "../../src/pipeline/intake.js";
import { segment } from "../../src/segment/segment.js";
import { loadGlpk } from "../../src/solve/exact.js";
import { solve } from "../../src/solve/solve.js";
import { checkInvariants } from "./invariants.js";

export const glpk = await loadGlpk();

/** Segments frames on this thread, with the same lagged calibration as the pipeline. It knows no surveys, network, tiles or models. */
export function segmentAll(frames, declaration = {}) {
  const wire = frames.map((frame, t) => toWireFrame({ t, ...frame }));
  const header = createHeader(declareFrom(declaration, wire[0]));
  const layout = checkFrame(wire[0], header, undefined);
  const history = new CalibrationHistory(header.settings);
  const segmented = wire.map((frame) => {
    checkFrame(frame, header, layout);
    const result = segment(fromWireFrame(frame), header, history.lagged);
    const calibration = history.add(result.frameCalibration);
    return { ...result, calibration, acquisition: { t: frame.t, stage: frame.stage } };
  });
  return { header, layout, segmented };
}

/** Tracks frames on this thread, and checks the invariants. `onSolve` sees each window and its solution. */
export function trackAll(frames, { onSolve, ...declaration } = {}) {
  return trackSegmented(segmentAll(frames, declaration), onSolve);
}

export function trackSegmented({ header, layout, segmented }, onSolve) {
  const tracker = new Tracker(header, layout, (problem, duals, budget) => {
    const solution = solve(glpk, problem, duals, budget);
    onSolve?.(problem, solution);
    return solution;
  });
  const events = [];
  const findings = [];
  for (const frame of segmented) {
    tracker.link(frame);
    tracker.solve();
    const provisional = tracker.provisional(true);
    findings.push(tracker.findings());
    const commits = tracker.slide();
    const idsOf = ({ cells, track_id }) => track_id ?? cells.map((cell) => cell.track_id);
    for (const commit of commits) {
      const before = [...provisional.earlier, provisional].find(({ t }) => t === commit.t);
      assert.deepEqual(idsOf(commit), idsOf(before), "a track lost its provisional ID at the commit");
    }
    events.push(provisional, ...commits);
  }
  events.push(...tracker.flush());
  const commits = checkInvariants(events, header.shape);
  assert.equal(commits.length, segmented.length);
  return {
    commits,
    findings,
    provisionals: events.filter(({ type }) => type === "provisional"),
    ...summarise(commits),
  };
}

export function summarise(commits) {
  const tracks = new Map();
  for (const { t, cells } of commits) {
    for (const cell of cells)
      tracks.set(cell.track_id, [...(tracks.get(cell.track_id) ?? []), { ...cell, t }]);
  }
  const firsts = [...tracks.values()].map(([first]) => first);
  return {
    tracks: [...tracks.values()],
    divisions: firsts.filter((cell) => cell.parent_track_id > 0).length / 2,
    lineages: new Set(firsts.map((cell) => cell.lineage_id)).size,
  };
}
