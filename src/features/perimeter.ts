import type { Grid } from "../core/grid.js";
import { paddedEdgesOf } from "./extent.js";

/** Reused between calls, and grown when needed. */
let borderBuffer = new Float64Array(1024);

/**
 * The physical length of a 2D mask's outline through the centres of its border pixels. It is 0 for one or two
 * pixels. Each border pixel adds a length that depends on its neighbours on the border, which is the method of
 * Benkrid and Crookes that scikit-image uses. Steps have their physical length, so pixels need not be square.
 */
export function perimeterOf(runs: Uint32Array, grid: Grid): number {
  const [, stepY, stepX] = grid.spacing;
  const diagonalStep = Math.hypot(stepY, stepX);
  const stride = grid.width + 1;
  const border = borderOf(paddedEdgesOf(runs, grid), stride);
  let length = 0;
  for (let at = 0, above = 0, below = 0; border[at] < Number.POSITIVE_INFINITY; at++) {
    const pixel = border[at];
    while (border[above] < pixel - stride - 1) above++;
    while (border[below] < pixel + stride - 1) below++;
    let vertical = 0;
    let diagonal = 0;
    for (let other = above; border[other] <= pixel - stride + 1; other++) {
      if (border[other] === pixel - stride) vertical++;
      else diagonal++;
    }
    for (let other = below; border[other] <= pixel + stride + 1; other++) {
      if (border[other] === pixel + stride) vertical++;
      else diagonal++;
    }
    const horizontal = Number(at > 0 && border[at - 1] === pixel - 1) + Number(border[at + 1] === pixel + 1);
    const straight = horizontal + vertical;
    const straightSteps = horizontal * stepX + vertical * stepY;
    if (straight === 0) length += diagonal === 2 ? diagonalStep : 0;
    else if (straight === 1 && diagonal === 3) length += diagonalStep;
    else if (straight === 1 && (diagonal === 1 || diagonal === 2))
      length += (straightSteps + diagonalStep) / 2;
    else if ((straight === 2 || straight === 3) && diagonal <= 2) length += straightSteps / straight;
  }
  return length;
}

/** The pixels that share a side with the outside, in ascending order and followed by Infinity. */
function borderOf(edges: Float64Array, stride: number): Float64Array {
  let count = 0;
  // `above` and `below` index the next edge in those rows. Odd edges are stops, so an odd index is inside the mask.
  for (let run = 0, above = 0, below = 0; edges[run] < Number.POSITIVE_INFINITY; run += 2) {
    const first = edges[run];
    const last = edges[run + 1] - 1;
    const needed = count + (last - first + 2);
    if (borderBuffer.length < needed) {
      const larger = new Float64Array(2 * needed);
      larger.set(borderBuffer);
      borderBuffer = larger;
    }
    for (let pixel = first; pixel <= last; ) {
      while (edges[above] <= pixel - stride) above++;
      while (edges[below] <= pixel + stride) below++;
      const enclosed = pixel > first && pixel < last && (above & 1) === 1 && (below & 1) === 1;
      if (enclosed) pixel = Math.min(last, edges[above] + stride, edges[below] - stride);
      else {
        borderBuffer[count++] = pixel;
        pixel++;
      }
    }
  }
  borderBuffer[count] = Number.POSITIVE_INFINITY;
  return borderBuffer;
}
