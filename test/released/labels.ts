import { draw, times } from "../support/scenes.js";

/** `mid-run/labels.tar.gz` holds this many of the frames below, as the first release stored them. */
export const STORED_LABEL_FRAMES = 10;

/** Three discs that move. One divides in a stored frame that is not yet committed, and another one later. */
export const LABEL_MOVIE = times(18, (t) => {
  const dividing = (y, at) =>
    t < at
      ? [{ at: [y, 40 + t], radius: 10 }]
      : [-1, 1].map((side) => ({ at: [y, 40 + t + side * (8 + t - at)], radius: 7 }));
  return {
    t,
    labels: draw([120, 100], [...dividing(20, 8), ...dividing(60, 13), { at: [100, 80 - 2 * t], radius: 8 }]),
  };
});
