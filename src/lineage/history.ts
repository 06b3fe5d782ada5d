import { parentOf, standInFor, type WindowFrame } from "./frame.js";

// The first two rates were chosen by hand. They smooth over roughly three and five frames.

/** The weight of the newest step in a cell's velocity. */
const VELOCITY_RATE = 0.3;
/** The weight of the previous frame in a cell's usual area and brightness. */
const APPEARANCE_RATE = 0.2;

/** The share of `absorbed` that is kept at each frame, so that a real division much later is not doubted. */
const ABSORBED_DECAY = 0.95;
/** A label that shrinks to this share of its area has let go of the cell that it had absorbed. */
const PARTED_GROWTH = 0.75;

/** Works out each candidate's past from the current solution. Earlier frames must be up to date. */
export function updateHistory(frames: readonly WindowFrame[], index: number): void {
  const frame = frames[index];
  const { position, area, brightness, count } = frame.candidates;
  const { velocity, age, usualArea, usualBrightness, trackLength, stepSize, lastGrowth, absorbed } =
    frame.history;
  for (const column of [velocity, trackLength, stepSize, absorbed]) column.fill(0);
  lastGrowth.fill(1);
  age.fill(Infinity);
  usualArea.set(area);
  usualBrightness.set(brightness);
  for (let cell = 0; cell < count; cell++) {
    const parent = parentOf(frames, index, cell);
    if (!parent) continue;
    const { history: past, candidates: before, origin, acquisition } = parent.frame;
    const from = parent.cell;
    trackLength[cell] = past.trackLength[from] + 1;
    lastGrowth[cell] = area[cell] / before.area[from];
    if (parent.divided) {
      age[cell] = 0;
      stepSize[cell] = past.stepSize[from];
      continue;
    }
    let squaredStep = 0;
    const interval = frame.acquisition.t - acquisition.t;
    // A cell's first step sets its velocity outright.
    const hasVelocity = past.velocity[3 * from + 1] !== 0 || past.velocity[3 * from + 2] !== 0;
    for (let axis = 0; axis < 3; axis++) {
      const step =
        position[3 * cell + axis] - frame.origin[axis] - (before.position[3 * from + axis] - origin[axis]);
      squaredStep += step * step;
      velocity[3 * cell + axis] = blend(
        past.velocity[3 * from + axis],
        step / interval,
        hasVelocity ? VELOCITY_RATE : 1,
      );
    }
    stepSize[cell] = blend(
      past.stepSize[from],
      Math.sqrt(squaredStep) / interval,
      past.stepSize[from] ? VELOCITY_RATE : 1,
    );
    const gained = frame.candidates.points ? 1 : Math.max(0, 1 - 1 / lastGrowth[cell]);
    const kept = lastGrowth[cell] < PARTED_GROWTH ? 0 : ABSORBED_DECAY * past.absorbed[from];
    absorbed[cell] = Math.min(1, kept + Math.min(gained, frame.engulfed[cell]));
    age[cell] = past.age[from] + 1;
    usualArea[cell] = blend(past.usualArea[from], before.area[from], APPEARANCE_RATE);
    usualBrightness[cell] = blend(past.usualBrightness[from], before.brightness[from], APPEARANCE_RATE);
  }

  // A rival may replace a chosen cell in a later solution, so it gets that cell's history.
  for (let candidate = 0; candidate < count; candidate++) {
    const cell = standInFor(frame, candidate);
    if (cell < 0 || cell === candidate) continue;
    velocity.copyWithin(3 * candidate, 3 * cell, 3 * cell + 3);
    for (const column of [age, trackLength, stepSize]) column[candidate] = column[cell];
    usualArea[candidate] *= usualArea[cell] / area[cell];
    usualBrightness[candidate] *= usualBrightness[cell] / brightness[cell];
  }
}

function blend(old: number, value: number, rate: number): number {
  return old + rate * (value - old);
}
