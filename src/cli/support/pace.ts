import { setTimeout } from "node:timers/promises";

/** Returns a function that waits for the next frame's turn. Time lost to a stall is not made up in a burst. */
export function pacer(fps: number | undefined): () => Promise<void> {
  let due = 0;
  return async () => {
    if (!fps) return;
    const now = performance.now();
    if (due > now) await setTimeout(due - now);
    due = Math.max(due, now) + 1000 / fps;
  };
}
